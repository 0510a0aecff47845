import pytest

from emgml import EmgmlError, files


def test_a_failed_write_leaves_the_old_file(tmp_path):
    (tmp_path / "a.csv").write_text("old")

    def rows():
        yield [1]
        raise RuntimeError

    with pytest.raises(RuntimeError):
        files.write_csv(tmp_path / "a.csv", ["x"], rows())
    assert [path.read_text() for path in tmp_path.iterdir()] == ["old"]


def test_an_input_is_not_overwritten_through_a_link(tmp_path):
    (tmp_path / "in.csv").write_text("data")
    (tmp_path / "link").symlink_to(tmp_path)
    with pytest.raises(EmgmlError, match="is an input"):
        files.write_text(tmp_path / "link" / "in.csv", "x", inputs=[tmp_path / "in.csv"])
    assert (tmp_path / "in.csv").read_text() == "data"


def test_formulas_stay_text_and_numbers_stay_numbers(tmp_path):
    files.write_csv(tmp_path / "a.csv", ["=a"], [["@x", "-cmd", "-1.5", -2, " +x"]])
    assert (tmp_path / "a.csv").read_text() == "'=a\n'@x,'-cmd,-1.5,-2,' +x\n"
