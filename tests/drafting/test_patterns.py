import pytest

from emgml import EmgmlError
from emgml.drafting.settings import AmbiguousName, Pattern


@pytest.mark.parametrize(
    ("pattern", "path", "values"),
    [
        ("{subject}_{label}.csv", "a_b/S1_low.csv", "S1 low"),
        ("{subject}_{label}", "S1_2.5.csv.gz", "S1 2.5"),
        ("{subject}_{label}", "S1_low.edf", "S1 low"),
        (r"{Subject}\{label}.csv", "data/S1/very_low.CSV", "S1 very_low"),
        ("{subject}/**/{label}.csv", "S1/a/b/low.csv", "S1 low"),
        ("v{subject}.mat", "recording_force_v12.mat", "12"),
        ("*_{subject}.mat", "recording_force_v12.mat", "v12"),
        ("{subject}_{label}_*.csv", "S1_low_2024_05.csv", "S1 low"),
        ("{subject}_{}_{label}.csv", "S1_x_low.csv", "S1 low"),
        ("{subject}_{label}_rep{rep:d}.csv", "S1_low_rep10.csv", "S1 low 10"),
        ("{subject}_{label:very_low|high}.csv", "S_1_very_low.csv", "S_1 very_low"),
        ("{subject}_{label:low|low_fast}_{x}.csv", "S1_low_fast_TA.csv", "S1 low_fast TA"),
        ("{subject} ({label}+).emg", "José (25%+).emg", "José 25%"),
        ("{subject}/{subject}_{label}.csv", "S1/S1_low.csv", "S1 low"),
        ("{subject}/{subject}_{label}.csv", "S1/S2_low.csv", None),
        ("S{subject}.csv", "results1.csv", None),
        ("{subject}_{label}.csv", "S1_low.csv.bak", None),
        ("{subject}_{label}", "S1_low.png", None),
    ],
)
def test_fields(pattern, path, values):
    fields = Pattern(pattern).match(path)
    assert (fields and " ".join(fields.values())) == values


@pytest.mark.parametrize("path", ["S1_very_low.csv", "old_S1_low.csv"])
def test_a_name_that_divides_in_two_ways_is_not_guessed(path):
    with pytest.raises(AmbiguousName):
        Pattern("{subject}_{label}.csv").match(path)


@pytest.mark.parametrize("pattern", ["{subject.csv", "{a b}.csv", "{subject}_{start}.csv"])
def test_mistakes(pattern):
    with pytest.raises(EmgmlError):
        Pattern(pattern)
