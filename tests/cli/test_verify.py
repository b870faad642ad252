"""verify passes what synth wrote, and nothing that was changed."""

import h5py
import numpy as np
import pytest
from forging import reseal


def put(name, change):
    def edit(file):
        node = file[name]
        value = change(node.asstr()[()] if h5py.check_string_dtype(node.dtype) else node[()])
        del file[name]
        file[name] = value

    return edit


def on_largest_proof(change):
    def edit(file):
        sizes = {}
        file["controller/certificate"].visititems(
            lambda name, node: sizes.update({node.name: getattr(node, "size", 0)})
        )
        put(max(sizes, key=sizes.get), change)(file)

    return edit


FALSE_CLAIMS = {
    "smaller gamma": put("controller/gamma", lambda gamma: 0.999 * gamma),
    "negative gamma": put("controller/gamma", lambda gamma: -gamma),
    "no gamma": put("controller/gamma", lambda gamma: np.nan),
    "larger lower": put("estimator/lower", lambda lower: 1.02 * lower),
    "status": put("controller/status", lambda status: "estimated"),
    "norm": put("controller/norm", lambda norm: "hinf"),
    "K_pde": put("controller/K_pde", lambda K: 0.5 * K),
    "K_b": put("controller/K_b", lambda K: K + 0.1),
    "K_pie": put("controller/K_pie", lambda K: 1.000001 * K),
    "K samples": put("controller/samples/K_pde", lambda K: K + 1e-6),
    "misshapen K": put("controller/K_pde", lambda K: K[0]),
    "huge K": put("controller/K_pde", lambda K: 1e300 * K),
    "L_pde": put("estimator/L_pde", lambda L: -L),
    "L_pie": put("estimator/L_pie", lambda L: 2 * L),
    "no gain": lambda file: file.pop("estimator/L_pde"),
    "problem": put("problem", lambda text: text.replace("r: 3", "r: 4")),
    "unparsable problem": put("problem", lambda text: text + "\n]["),
    "domain": put("domain", lambda ends: 2 * ends),
    "negated proof": on_largest_proof(lambda array: -array),
    "misshapen proof": on_largest_proof(lambda array: array.ravel()[1:]),
    "NaN in proof": on_largest_proof(lambda array: array * np.nan),
    "text for proof": on_largest_proof(lambda array: "proof"),
    "no certificate": lambda file: file.pop("controller/certificate"),
}

HARMLESS_CHANGES = {
    "larger gamma": put("controller/gamma", lambda gamma: 2 * gamma),
    "smaller lower": put("controller/lower", lambda lower: 0.5 * lower),
    "last bit of gain": put("controller/K_pde", lambda K: np.nextafter(K, 0)),
    "last bit of proof": on_largest_proof(lambda array: np.nextafter(array, 0)),
    "comment in problem": put("problem", lambda text: text + "\n# tuned\n"),
}


def test_a_fresh_result_is_verified(cli, result_file, first_example):
    reseal(result_file)
    run = cli("verify", result_file, "--json")
    assert (run.code, run.json["verified"]) == (0, True)
    assert run.json["controller"]["gamma"] == first_example.json["controller"]["gamma"]
    assert "controller: verified, the H2 norm is at most 0.62" in cli("verify", result_file).out


@pytest.mark.parametrize("change", FALSE_CLAIMS)
def test_a_false_claim_fails_even_with_new_digests(change, cli, result_file):
    with h5py.File(result_file, "r+") as file:
        FALSE_CLAIMS[change](file)
    reseal(result_file)
    run = cli("verify", result_file, "--json")
    assert (run.code, run.json["verified"], run.err) == (1, False, "")
    assert run.json["controller"]["faults"] or run.json["estimator"]["faults"]


@pytest.mark.parametrize("change", HARMLESS_CHANGES)
def test_any_other_change_fails_too(change, cli, result_file):
    with h5py.File(result_file, "r+") as file:
        HARMLESS_CHANGES[change](file)
    run = cli("verify", result_file)
    assert run.code == 1
    assert "was changed" in run.out
    assert "was changed" in cli("show", result_file).err


@pytest.mark.parametrize("command", ["verify", "show"])
def test_a_damaged_file_is_bad_input(command, cli, result_file):
    result_file.write_bytes(result_file.read_bytes()[:-2000])
    run = cli(command, result_file, "--json")
    assert (run.code, run.json["file"]) == (2, str(result_file))
    assert "damaged" in run.err
