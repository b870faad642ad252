"""Problems that come in any size."""


def species(count):
    """Unstable diffusing species, each coupled to its two neighbours in a ring."""
    x = [f"x{i}" for i in range(count)]
    equations = [
        f"{x[i]}_t = {1 + i / 5}*{x[i]}_ss + {3 - 0.3 * i:.1f}*{x[i]} + 0.8*{x[(i + 1) % count]}"
        f" - 0.4*s*{x[i - 1]} + s*w + u/{i + 1}"
        for i in range(count)
    ]
    return {
        "pde_states": x,
        "disturbances": ["w"],
        "controls": ["u"],
        "equations": equations,
        "boundary": [condition for name in x for condition in (f"{name}(0) = 0", f"{name}_s(1) = 0")],
        "regulated": [f"int({' + '.join(x)})", "u"],
    }


def chain(count):
    """An unstable rod whose flux the control reaches through a chain of lags."""
    v = ["u", *(f"v{i}" for i in range(count))]
    lags = [f"{name}_t = {5 * count}*({before} - {name})" for before, name in zip(v, v[1:], strict=False)]
    return {
        "ode_states": v[1:],
        "pde_states": ["x"],
        "disturbances": ["w"],
        "controls": ["u"],
        "equations": [*lags, "x_t = x_ss + 3*x + s*w"],
        "boundary": ["x(0) = 0", f"x_s(1) = {v[-1]}"],
        "regulated": ["int(x)", "u"],
    }
