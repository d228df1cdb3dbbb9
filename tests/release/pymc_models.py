"""Small PyMC models from lines of text, and PyMC's own account of them."""

import numpy as np

from simpkg.targets.adapters.base import identifier
from simpkg.targets.adapters.pymc.model import PymcModel
from simpkg.targets.space import Space
from tests.release.walks import slopes_by_differences

NAMES = {
    "V": np.array([0.4, 0.7]),
    "P": np.array([0.2, 0.3, 0.5]),
    "S": np.array([[1.0, 0.3], [0.3, 1.0]]),
}


def built(*lines):
    """Each line may use the latent p, which is in (0, 1)."""
    import pymc
    import pytensor.tensor as pt
    from pymc.distributions import transforms

    names = vars(transforms) | vars(pymc) | NAMES | {"np": np, "pt": pt, "transforms": transforms}
    with pymc.Model() as model:
        names["p"] = pymc.Beta("p", 4, 4)
        names["START"] = pymc.MvNormal.dist([0], [[1]])
        for line in lines:
            exec(line, names)
    return model


def pymcs_own(model, adapter, count=4):
    """Points on our scales, PyMC's log density there, and the variables' values."""
    import pymc

    names = [one.name for one in adapter.variables]
    are_tied = [identifier(one.name) not in names for one in model.free_RVs]
    boxed = [one for one, tied in zip(model.free_RVs, are_tied, strict=True) if not tied]
    log = model.logp([one for one in model.basic_RVs if one not in boxed], sum=False)
    log = sum(one.sum() for one in log + model.logp(boxed, jacobian=False, sum=False))
    free = [model.rvs_to_values[one] for one in model.free_RVs]
    outputs = [log, *model.replace_rvs_by_values(model.free_RVs)]
    function, shapes = pymc.compile(free, outputs, on_unused_input="ignore"), model.eval_rv_shapes()
    rng, points, logs, values = np.random.default_rng(0), [], [], []
    for _ in range(count):
        theirs = [np.array(rng.uniform(-0.9, 0.9, shapes[one.name])) for one in free]
        log, *own = function(*theirs)
        parts = zip(theirs, own, are_tied, strict=True)
        points.append(np.hstack([(one if tied else value).ravel() for one, value, tied in parts]))
        logs.append(log)
        values.append(own[-1].ravel())
    return np.array(points), np.array(logs), np.array(values)


def held_against_pymc(model, but_for_a_constant=False):
    adapter = PymcModel(model)
    points, expected, values = pymcs_own(model, adapter)
    assert Space(adapter.variables).outside(points) is None
    logs, inside = adapter.log_density(points), np.isfinite(expected)
    assert inside.any()
    constant = (logs - expected)[inside][0] if but_for_a_constant else 0.0
    np.testing.assert_allclose(logs - constant, expected, rtol=1e-7, atol=1e-7)
    again, slopes = adapter.with_gradient(points[inside])
    np.testing.assert_allclose(again, logs[inside], rtol=1e-6, atol=1e-6)
    np.testing.assert_allclose(slopes, slopes_by_differences(adapter, points[inside]), 1e-4, 1e-5)
    if (last := model.free_RVs[-1].name) in adapter.derived:
        np.testing.assert_allclose(adapter.derived[last]()(points), values, rtol=1e-9, atol=1e-12)
    return adapter
