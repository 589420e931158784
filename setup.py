"""Build the package, with its kernels compiled.

HYPERACL_SPARK=provided leaves out the dependency on pyspark. HYPERACL_KERNELS=later leaves the kernels to be compiled
at first use, or by `python -m hyperacl_spark.compiling`.
"""

import os
import shutil
import subprocess
import sys
from pathlib import Path

from setuptools import setup
from setuptools.command.build_py import build_py

INTEL_MAC = "sys_platform == 'darwin' and platform_machine == 'x86_64'"
ARM = "platform_machine == 'arm64' or platform_machine == 'aarch64'"
TO_COMPILE = [
    "charset-normalizer>=3",
    "cloudpickle>=2",
    "numba>=0.57,<0.69",  # the tests run on both ends; kernels/numba_private.py uses private parts
    f"numba<0.63; {INTEL_MAC}",  # later ones have no wheels there
    f"numba>=0.59; {ARM}",  # earlier ones can crash there as they link compiled code
    "numpy>=1.23",
    "pandas>=1.5",
    "pyarrow>=14",
    "scipy>=1.11",
]
"""What the warm-up imports."""
TO_SHOW = ["matplotlib>=3.7", "networkx>=3.0", "openpyxl>=3.1", "rich>=13", "xlsxwriter>=3.0"]
SPARK = "pyspark[sql]>=3.5"
"""The extra brings the versions of pyarrow, pandas and numpy that this release of Spark needs."""


def setting(variable: str, *choices: str) -> str:
    """Return a variable's value, or else the first choice."""
    value = os.environ.get(variable, choices[0])
    if value not in choices:
        raise SystemExit(f"{variable} is {value!r}; it must be {' or '.join(map(repr, choices))}.")
    return value


class BuildWithKernels(build_py):
    """Compiles the kernels among the built modules, or in the source tree for an editable install."""

    def run(self) -> None:
        super().run()
        root = Path.cwd() if self.editable_mode else Path(self.build_lib)
        if not self.editable_mode:  # an earlier build may have left the code of other sources
            shutil.rmtree(root / "hyperacl_spark" / "kernels" / "built", ignore_errors=True)
        command = [sys.executable, "-m", "hyperacl_spark.compiling"]
        environment = os.environ | {"PYTHONDONTWRITEBYTECODE": "1"}
        if compiles and subprocess.run(command, cwd=root, env=environment).returncode:
            self.warn("The kernels could not all be compiled. Each machine will compile the rest at first use.")


compiles = setting("HYPERACL_KERNELS", "built", "later") == "built"
includes_spark = setting("HYPERACL_SPARK", "included", "provided") == "included"
setup(
    install_requires=TO_COMPILE + TO_SHOW + ([SPARK] if includes_spark else []),
    setup_requires=TO_COMPILE if compiles else [],
    cmdclass={"build_py": BuildWithKernels},
)
