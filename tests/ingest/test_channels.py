import pytest

from smile_core.electrodes import CHAINS, SCALP
from smile_core.errors import InvalidError
from tests.support.files import edf_bytes, read_file, waves_for

WAVES = waves_for(2, channels=[*SCALP, "a", "b"])


def read_labelled(labels, **options):
    """`labels` gives each label the name of the wave that it holds."""
    pairs = labels.items() if isinstance(labels, dict) else labels
    return read_file(edf_bytes([(label, WAVES[wave]) for label, wave in pairs], 2), **options)


def waves(*names):
    return {name: WAVES[name] for name in names}


@pytest.mark.parametrize(
    "spelling",
    [
        *("{}", "EEG {}-REF", "{}..", "  {} ", "EEG_{}", "EEG{}", "POL {}", "{}-A1", "{}:G2"),
        *("{} - Avg", "E {}-Ref", "{}Ref", "EEG.{}", "{}-A1A2", "{}-FCz", "1:{}", "{} (EEG)"),
        *("{}-CS2", "{}_1", "EEG {}-LE", "{}A2", "Ch3 {}"),
    ],
)
def test_prefixes_suffixes_dots_and_spaces_do_not_hide_an_electrode(spelling):
    names = {"FP1": "fp1", "f7": "f7", "T7": "t3", "P7": "t5", "O1": "o1"}
    reading = read_labelled({spelling.format(label): wave for label, wave in names.items()})
    reading.assert_equals(waves(*CHAINS["ll"]))
    assert not reading.warnings


@pytest.mark.parametrize(
    "label", ["FT7", "AF7", "F77", "EOG F7", "F7 impedance", "FT9-F7", "A1-F7"]
)
def test_a_look_alike_is_left_out_and_listed(label):
    reading = read_labelled({"Fp1": "fp1", label: "a", "T3": "t3"})
    reading.assert_equals(waves("fp1", "t3"))
    assert reading.survey.left_out == [label]


@pytest.mark.parametrize(
    "label", ["ECG", "EKG1", "EEG EKG1-REF", "ECG ECG", "ecg II", "ECGL-ECGR", "POL ECG", "ECG+"]
)
def test_heart_lead_in_any_spelling(label):
    reading = read_labelled({"Fp1": "fp1", "F7": "f7", "HR ECG rate": "b", label: "a"})
    reading.assert_equals(waves("fp1", "f7") | {"ekg": WAVES["a"]})


@pytest.mark.parametrize(
    ("left", "right"),
    [("ECGL", "ECGR"), ("EKG-L", "EKG-R"), ("ECG LA", "ECG RA"), ("LECG", "RECG")],
)
def test_left_and_right_heart_leads_give_their_difference(left, right):
    reading = read_labelled({"Fp1": "fp1", "F7": "f7", right: "b", left: "a"})
    reading.assert_equals(waves("fp1", "f7") | {"ekg": WAVES["a"] - WAVES["b"]}, 0.11)


def test_first_of_a_repeated_label_is_used_with_a_warning():
    reading = read_labelled([("Fp1", "fp1"), ("T3", "t3"), ("T7", "a"), ("Fp1", "b")])
    reading.assert_equals(waves("fp1", "t3"))
    assert "T7, Fp1" in reading.warnings


def test_derivations_are_stored_as_they_came():
    reading = read_labelled({"FP1-F7": "fp1", "T7 - F7": "f7", "T7-FT9": "a", "P7-01": "t5"})
    reading.assert_equals({"fp1-f7": WAVES["fp1"], "t3-f7": WAVES["f7"], "t5-o1": WAVES["t5"]})
    assert reading.survey.left_out == ["T7-FT9"]


def test_two_derivations_that_meet_in_one_electrode_stay_derivations():
    assert list(read_labelled({"T5-O1": "a", "P3-O1": "b"}).samples_uv) == ["t5-o1", "p3-o1"]


def test_scalp_reference_shared_by_all_is_an_electrode_at_zero():
    reading = read_labelled({f"{name}-Cz": name for name in ("fp1", "f7", "fz", "pz")})
    reading.assert_equals(waves("fp1", "f7", "fz", "pz") | {"cz": 0 * WAVES["cz"]})


def test_each_side_may_have_its_own_ear_but_a_chain_may_not_mix_references():
    labels = {"Fp1-A1": "fp1", "F7-A1": "f7", "T3-A2": "t3", "Fp2-A2": "fp2", "F8-A2": "f8"}
    reading = read_labelled(labels)
    reading.assert_equals(waves("fp1", "f7", "fp2", "f8"))
    assert "T3-A2" in reading.warnings
    assert "do not share one reference" in reading.warnings


def test_lettered_cap_is_read_only_through_a_channel_map():
    labels = {f"{letter}{number}": "a" for letter in "ABCF" for number in range(1, 9)}
    labels |= {"A1": "fp1", "B2": "t3"}
    with pytest.raises(InvalidError, match="--channels"):
        read_labelled(labels)
    read_labelled(labels, channels={"a1": "fp1", "B2": "t3"}).assert_equals(waves("fp1", "t3"))


def test_channel_map_overrules_the_names_and_can_leave_one_out():
    labels = {"Fp1": "fp1", "F7": "a", "X1": "f7", "T3": "b"}
    read_labelled(labels, channels={"X1": "f7", "T3": ""}).assert_equals(waves("fp1", "f7"))


def test_mapped_name_joins_electrodes_that_name_their_reference():
    labels = {"EEG FP1-LE": "fp1", "EEG T3-LE": "t3", "EEG 26-LE": "f7"}
    read_labelled(labels, channels={"EEG 26-LE": "f7"}).assert_equals(waves("fp1", "f7", "t3"))


def test_both_names_of_an_electrode_are_no_reference():
    labels = {"F7-Ref": "f7", "T7/T3-Ref": "t3", "T5 (P7)-Ref": "t5", "O1-Ref": "o1"}
    read_labelled(labels).assert_equals(waves("f7", "t3", "t5", "o1"))


def test_zero_for_the_o_of_o1_is_read_unless_channels_are_numbered():
    labels = {"C3": "c3", "P3": "p3", "01": "o1", "P4": "p4", "O2": "o2"}
    read_labelled(labels).assert_equals(waves(*labels.values()))
    assert read_labelled(labels | {"03": "a"}).survey.left_out == ["01", "03"]


@pytest.mark.parametrize(
    ("spelling", "heart", "others"),
    [
        ("{}", "ECGL", ["T1", "CHIN1", "DC1", "C41", "DIF1+", "OSAT", "Pleth", "Trigger Event"]),
        ("EEG {}-Ref", "POL ECG1", ["POL E", "POL PG1", "EEG A1-Ref", "POL $A2", "POL DC01"]),
        ("EEG {}-G2", "ECG1+-ECG1-", ["MKR+-MKR-", "EMG1+-EMG1-", "PULS+-PULS-", "SpO2+-SpO2-"]),
        ("EEG {}-REF", "EEG EKG1-REF", ["EEG C3P-REF", "EEG SP1-REF", "EEG 26-REF", "IBI"]),
        ("EEG {}-REF", "ECG EKG-REF", ["Resp Effort-REF"]),
        ("EEG {}", "EKG EKG", ["EEG Fc1", "EEG F9", "SPO2", "HR", "1", "2", "MK"]),
        ("{}-Avg", "ECG1-ECG2", ["E1-M2", "O2 Sat", "EtCO2", "Leg/L", "Position"]),
    ],
)
def test_a_recorders_other_signals_displace_no_electrode(spelling, heart, others):
    electrodes = [(spelling.format(name.title()), name) for name in SCALP]
    reading = read_labelled([*((label, "b") for label in others), *electrodes, (heart, "a")])
    reading.assert_equals(waves(*SCALP) | {"ekg": WAVES["a"]})
    assert reading.survey.left_out == others
