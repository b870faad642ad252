"""What a forger can do to a result file."""

import h5py

from pie_h2.store import container, hdf5, seals


def reseal(path):
    tree = container.load(path)
    with h5py.File(path, "r+") as file:
        for part, datasets in hdf5.split(tree, path).items():
            file[part].pop(seals.FOLDER, None)
            file[part].update(seals.seal(tree["problem"], datasets))
