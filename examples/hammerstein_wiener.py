"""A model family of your own, declared as a graph: fitted, drawn, saved, loaded and exported to the current folder."""

import numpy as np

import pwhkit


def polynomial(*coefficients):
    return pwhkit.plugin("nonlinearity", "polynomial", degrees=(1, 2, 3), coefficients=coefficients)


class HammersteinWiener(pwhkit.Model):
    """A static curve, a filter and another static curve. The defaults are where a fit starts."""

    name = "hammerstein-wiener"
    actuator: pwhkit.Nonlinearity = polynomial(1, 0, 0)
    plant: pwhkit.Filter = pwhkit.Filter(b=[0.2, 0.2], a=[1, -0.5, 0.1])
    sensor: pwhkit.Nonlinearity = polynomial(1, 0, 0)
    offset: float = 0.0

    def wiring(self):
        return {"actuator": "u", "plant": "actuator", "sensor": "plant", "y": "sensor"}


@pwhkit.hookimpl
def pwhkit_models():  # for `pwhkit --plugin hammerstein_wiener.py ...`
    return [HammersteinWiener]


if __name__ == "__main__":
    plant = pwhkit.Filter(b=[0.3, 0.15], a=[1, -1.1, 0.5])
    device = HammersteinWiener(actuator=polynomial(1, 0.3, -0.2), plant=plant, sensor=polynomial(1, -0.2, 0.1))
    rng = np.random.default_rng(0)
    u = rng.uniform(-1.5, 1.5, 3000)
    y = device.simulate(u) + rng.normal(0, 0.01, len(u))

    result = pwhkit.identify(u, y, model=HammersteinWiener())
    print(result)
    pwhkit.plots.block_diagram(result).savefig("valve.png")
    result.save("valve.json")
    with pwhkit.using_plugins(HammersteinWiener):
        print("Wrote", *pwhkit.export(pwhkit.load("valve.json"), "valve.c", to="c"))
