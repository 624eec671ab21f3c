import pytest

from lprln.cli import main


@pytest.mark.parametrize(
    ("options", "times"), [([], 1), (["--model", "paper"], 0), (["--model=prln"], 0), (["-q"], 0)]
)
def test_the_default_model_is_cautioned_against_only_if_none_is_named(
    tmp_path, capsys, options, times
):
    assert main(["fit", "--example", "--jobs", "1", "-o", str(tmp_path), *options]) == 0
    assert capsys.readouterr().err.count("too narrow: prefer --model pooled") == times
