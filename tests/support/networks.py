"""The networks inside a method, and inputs of the MSU cohort's shape for them."""

import jax
import numpy as np

from szjax.methods.registry import METHODS

NETWORK_METHODS = [name for name, each in METHODS.items() if "train.epochs" in each.defaults]


def networks(name, size="", changes=None):
    """Returns each of a method's networks with a batch of two zero examples."""
    config = METHODS[name].configure(size, changes or {})
    if "steps" in config.get("features", {}):
        steps = config.features.steps
        shapes = {"var": (steps, 16, 16), "pdc": (steps, 16, 16), "cn": (steps, 34)}
    elif name == "vit":
        shapes = {"image": (*config.features.size, 3)}
    elif "seconds" in config.windows:
        shapes = {"signal": (16, int(2 * config.preprocess.rate_hz)), "graph": (16, 16)}
    else:
        shapes = {"var": (16, 16, 5), "pdc": (16, 16, 5), "cn": (34, 5)}
    batch = {key: np.zeros((2, *shape), np.float32) for key, shape in shapes.items()}
    learner = METHODS[name].learner(config)
    members = getattr(learner, "members", [learner])
    return [(getattr(member, "learner", member), batch) for member in members]


def weight_shapes(name, size="paper", changes=None):
    """Returns the shape of each kernel of a method's one network, by its layer's path."""
    [(network, batch)] = networks(name, size, changes)
    variables = jax.eval_shape(lambda b: network.module.init(jax.random.key(0), b, False), batch)
    leaves = jax.tree.leaves_with_path(variables["params"])
    return {
        "/".join(key.key for key in path[:-1]): leaf.shape
        for path, leaf in leaves
        if path[-1].key in ("kernel", "theta")
    }
