"""Models for the tests, and the web's equations written out plainly."""

import numpy as np

from ecocore.piecewise import WebModel, example, three_species_chain

TRUE_CHAIN = three_species_chain().with_values(example().truth)


def random_web(seed, size):
    """A web with omnivory, cannibalism and competition, in which every parameter is free."""
    rng = np.random.default_rng(seed)
    names = [f"Species {number}" for number in range(size)]

    def free(*symbols):
        return {symbol: {"value": rng.uniform(0.3, 1.5), "fixed": False} for symbol in symbols}

    pairs = [(names[i], names[j]) for i in range(size) for j in range(i + 1)]
    return WebModel.from_record(
        {
            "compartment": [{"name": name, **free("r", "K", "c")} for name in names],
            "link": [
                {"predator": i, "prey": j, **free("q", "H", "W")} for i, j in pairs if rng.random() < 0.7
            ],
            "competition": [
                {"on": j, "by": i, **free("A")} for i, j in pairs if i == j or rng.random() < 0.5
            ],
        }
    )


def dense_slope(model):
    size = len(model.compartments)
    values = {parameter.name: parameter.value for parameter in model.parameters}
    counting = range(1, size + 1)
    q, H, W, A, K = (
        np.array([[values.get(f"{symbol}{i}{j}", 0) for j in counting] for i in counting])
        for symbol in "qHWAK"
    )
    r, c = (np.array([values[f"{symbol}{i}"] for i in counting]) for symbol in "rc")

    def slope(t, u):
        feeding = q * W / (1 + q * H * (W @ u)[:, None])
        return u * (r - A @ u / np.diag(K) + c * (feeding @ u) - feeding.T @ u)

    return slope


def chain_slope(t, u, p):
    resource, consumer, predator = u
    grazing = p["q21"] / (1 + p["q21"] * p["H21"] * resource)
    hunting = p["q32"] / (1 + p["q32"] * p["H32"] * consumer)
    return [
        resource * (p["r1"] - p["A11"] * resource - grazing * consumer),
        consumer * (p["r2"] + grazing * resource - hunting * predator),
        predator * (p["r3"] + hunting * consumer),
    ]
