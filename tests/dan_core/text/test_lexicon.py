from dan_core.text.lexicon import Lexicon


def test_a_word_list_corrects_words_and_phrases():
    assert Lexicon(["cat", "horse"]).correct("cot hors") == "cat horse"
    assert Lexicon(["New York", "Newark"]).correct("New Yurk") == "New York"


def test_of_equally_near_entries_the_earlier_wins():
    assert Lexicon(["carts", "cut", "ca"]).nearest("cat") == "cut"
    assert Lexicon(["b", "a"]).nearest("") == "b"
