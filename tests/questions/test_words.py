import lprln
from lprln.questions.words import source


def test_the_example_citys_source_says_synthetic_even_after_a_merge():
    estimates = lprln.read(lprln.example("city"))
    city = lprln.fit(estimates, "prln")
    for fit in (city, city.combine("all")):
        assert source(fit._stored).startswith("Synthetic figures")
    assert source(lprln.fit(lprln.example("boone"), "prln")._stored).startswith("Published figures")
