"""The one thing that pyproject.toml cannot say: two files that go to the top of site-packages."""

from setuptools import Distribution, setup


class WithShim(Distribution):
    def has_data(self) -> bool:
        """Editable installs ask by this name whether there are data files to install."""
        return True


# A wheel's data folder has a sibling, purelib, which installers unpack into site-packages.
setup(
    distclass=WithShim,
    data_files=[("../purelib", ["shim/oktopus_ryu_shim.pth", "shim/oktopus_ryu_shim.py"])],
)
