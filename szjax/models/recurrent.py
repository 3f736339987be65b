"""The recurrent networks: Phang et al.'s LSTMs, and the CNN-LSTM baseline of Xu et al."""

from collections.abc import Mapping

import flax.linen as nn
from jaxtyping import Array, Float

from szjax.layers.temporal import CausalConvolution


class StackedLSTM(nn.Module):
    """LSTM layers with dropout on `[batch, step, ...]`; the last state gives the logits.

    Phang et al. 2020, Eqs. 10-15 and Tables VI-VIII.
    """

    domain: str
    units: tuple[int, ...]
    dropout: float = 0.2

    @nn.compact
    def __call__(self, inputs: Mapping[str, Array], train: bool) -> Float[Array, "batch 2"]:
        x = inputs[self.domain]
        x = x.reshape(*x.shape[:2], -1)
        for n, units in enumerate(self.units):
            cell = nn.OptimizedLSTMCell(units, name=f"lstm{n}")
            x = nn.Dropout(self.dropout, deterministic=not train)(nn.RNN(cell)(x))
        return nn.Dense(2, name="output")(x[:, -1])


class CNNLSTM(nn.Module):
    """Strided convolutions that mix all electrodes of `signal`, then an LSTM. It has no graph."""

    widths: tuple[int, ...] = (32, 32)
    kernels: tuple[int, ...] = (15, 3)
    strides: tuple[int, ...] = (4, 2)
    units: tuple[int, ...] = (32,)
    dropout: float = 0.2

    @nn.compact
    def __call__(self, inputs: Mapping[str, Array], train: bool) -> Float[Array, "batch 2"]:
        x = inputs["signal"][..., None]  # electrodes are the features of a single node
        for sizes in zip(self.widths, self.kernels, self.strides, strict=True):
            x = nn.relu(CausalConvolution(*sizes)(x))
        sequence = {"features": x.swapaxes(1, 2)}
        return StackedLSTM("features", self.units, self.dropout)(sequence, train)
