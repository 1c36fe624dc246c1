import subprocess
import sys

import pytest

from gridfreq.model.errors import InputError
from gridfreq.model.methods import SOFTWARE_NAMES, create, require_hardware


@pytest.mark.parametrize("name", SOFTWARE_NAMES)
def test_a_software_method_is_refused_as_hardware(name):
    with pytest.raises(InputError, match=f"{name} runs in software only.*tracker, orthogonal, bfunction"):
        require_hardware(name)


def test_an_unknown_name_gets_the_choices():
    with pytest.raises(InputError, match=r"no method 'fft'; choose from tracker.*iterative-les"):
        create("fft")
    with pytest.raises(InputError, match=r"choose from dft-phasor, dft-phasor:tracked$"):
        create("dft-phasor:fast")
    with pytest.raises(InputError, match="no method 'les:fast'"):
        require_hardware("les:fast")


def test_a_default_variant_can_be_named():
    assert type(create("dft-phasor:fixed").method) is type(create("dft-phasor").method)
    assert create("zero-crossing:full-cycle").method.delay == create("zero-crossing").method.delay


@pytest.mark.parametrize("options", [{"nominal_hz": 55}, {"phases": 2}, {"profile": "fast"}])
def test_impossible_options_are_refused(options):
    with pytest.raises(InputError, match=next(iter(options))):
        create("les", **options)


def test_a_method_without_a_recursion_imports_no_compiler():
    code = "import sys, gridfreq.model.methods as m; m.create('les'); sys.exit('numba' in sys.modules)"
    assert subprocess.run([sys.executable, "-c", code]).returncode == 0
