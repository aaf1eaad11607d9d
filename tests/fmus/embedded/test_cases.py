import pytest
from fmpy.validation import validate_fmu

from fmus import SourceError
from tests.fmus.cases import CASES, INTERFACES, REFUSALS, check


@pytest.mark.parametrize("case", CASES, ids=lambda case: case.title)
def test_the_fmu_is_valid_and_agrees_with_the_oracle_in_both_interfaces(case, build):
    fmu = build(case.source)
    assert validate_fmu(str(fmu)) == []
    for interface in INTERFACES:
        check(fmu, case, interface)


@pytest.mark.parametrize("refusal", REFUSALS, ids=lambda refusal: refusal.title)
def test_the_model_is_refused_with_the_reason(refusal, build):
    with pytest.raises(SourceError) as raised:
        build(refusal.source)
    message = str(raised.value)
    assert all(word in message for word in refusal.words), message
    assert not refusal.valid or "--compiler openmodelica" in message
    assert "fmukf-" not in message  # the scratch folder
