"""Random phrases of documents, receipts, plates and displays. The lists are model-written."""

import re
import string
from functools import cache
from itertools import accumulate
from random import Random

from dan_core.text import wordlist

# In a template, # is any digit, 9 is 1 to 9, ^ is A to Z, | is a to z, and ~ is # or ^.
_POOLS = {
    "#": string.digits,
    "9": string.digits[1:],
    "^": string.ascii_uppercase,
    "|": string.ascii_lowercase,
    "~": string.digits * 2 + string.ascii_uppercase,
}
_DATES = (
    *("##/##/20##", "##/##/##", "##-##-20##", "20##-##-##", "##.##.20##", "##-##-##", "9/#/##"),
    *("##:##", "##:##:##", "9:## PM", "##:## AM", "9:##pm", "9 {month} 20##", "{month} 9#, 20##"),
)
_CODES = (
    *("##-########", "###-### ####", "+9# ### ####", "(0#) ####-####", "#####", "000#########"),
    *("#############", "^^######", "^^^-####", "(######-^)", "^#", "^^##/####", "~~~~~~~", "9/9^"),
    *("~~~-~~~~", "00##", "No.9#", "9#", "9", "9", "9##", "9 x", "9#%", "9.#%", "(9%)", "@9%"),
    *("9##g", "9.#kg", "9##ml", "9#°C", "9##°", "§ 9#", "9x9", '9#"', "9.#####", ".##", "^", "^^"),
    *("^ ^ ^", "^.^.", "^/^", "^&^", "^=9", "9+9", "*####", "<9#", ">9#", "[9#]", "^^_##"),
    *("| | |", "# # # #", "|) ##", "|9", "|9.#", "^9.#", "|.|.", "## #### ####", "+9# 9 ### ##"),
    *("9,#####", "9,####", "9.####", "9,#%", "9,#kg"),
)
_PLATES = (
    *("^^^-####", "^^^ ###", "### ^^^", "9^^^###", "^^## ^^^", "^^-###-^^", "^ ^^ ####", "######"),
    *("^^ #####", "#### ^^^", "###-^^^", "^^^####", "~~~ ~~~", "~~~~~~~", "^## ^^^", "~~~~~"),
)
_DISPLAYS = ("####", "###", "##", "##:##", "9.##", "9#.#", "-9#.#", "#####.#", "9##.##", "######")
_CURRENCIES = (*"$$€€££¥₺", "RM", "EUR ", "USD ", "CHF ", "$ ", "€ ")
_UNITS = (" €", "€", " zł", " Kč", " kr", " Ft", " lei", "¢", " ^", "^^", " *", "-")
_MONTHS = ("Jan", "Feb", "Mar", "Apr", "May", "Jun", "Jul", "Aug", "Sep", "Oct", "Nov", "Dec")
_FIELDS = re.split(
    r",\s+",
    """Total, Total, Subtotal, Sub Total, Tax, VAT, GST, Cash, Change, Card, Qty, Price, Amount,
    Amt, Item, Item(s), Description, Discount, Disc, Date, Time, Invoice, Invoice No, Receipt, No,
    No., Tel, Fax, Ref, ID, Reg, Cashier, Table, Order, Net, Gross, Rounding, Balance, Paid, Due,
    Payment, Code, Unit, Sales, Service, Summary, Incl., Excl., Thank you, Please, Name, Address,
    Account, Bill, Member, Rate, Batch, Exp, S/N, Co., Ltd, Street, Email""",
)
_MARKS = (*",,,,....::;!?", " -", " :", " &", " /", "'s", "...")
_BRACKETS = ("({})", "({})", '"{}"', "'{}'", "[{}]", "«{}»", "¿{}?", "¡{}!", "*{}*", "#{}", "-{}")


def _fill(templates: tuple[str, ...], random: Random) -> str:
    template = random.choice(templates).format(month=random.choice(_MONTHS))
    return "".join(random.choice(_POOLS[char]) if char in _POOLS else char for char in template)


@cache
def _cumulative(power: float) -> list[float]:
    return list(accumulate((rank + 3) ** -power for rank in range(len(wordlist.english()))))


def _word(random: Random, power: float = 0.85) -> str:
    """An English word by Zipf's law. A `power` of 1 gives about the frequencies of prose."""
    return random.choices(wordlist.english(), cum_weights=_cumulative(power))[0]


def _name(random: Random) -> str:
    """A made-up word, like a foreign one or an abbreviation."""
    start, end = _word(random, 0.5), _word(random, 0.5)
    if random.random() < 0.3:
        return re.sub("(?<=.)[aeiou]", "", start)[:4]
    return start[: random.randint(2, 4)] + random.choice(("", *"aeiouijkz")) + end[-3:-1]


def _amount(random: Random) -> str:
    value = random.choice((0, 1, 1, 1, 1)) * 10 ** random.triangular(-1, 5, 1)
    places = random.choice((0, 1, 2, 2, 2, 2, 2, 2, 3))
    text = f"{round(value, random.choice((0, 1, 3, 3))):,.{places}f}"
    if random.random() < 0.25:
        text = text.translate(str.maketrans(".,", "," + random.choice(".. '")))
    sign = random.choices(("", "-", "+"), (0.78, 0.19, 0.03))[0]
    kind = random.random()
    if kind < 0.22:
        return sign + random.choice(_CURRENCIES) + text
    return sign + text + (_fill(_UNITS, random) if kind < 0.34 else "")


def value(random: Random) -> str:
    kind = random.random()
    return _amount(random) if kind < 0.45 else _fill(_DATES if kind < 0.6 else _CODES, random)


def prose(random: Random) -> str:
    words = []
    for _ in range(random.randint(1, 4)):
        word, kind = _word(random, 1.05), random.random()
        word = word.capitalize() if random.random() < 0.15 or word == "i" else word
        if kind < 0.03:
            word = value(random)
        elif kind < 0.05:
            word = random.choice(_BRACKETS).format(word)
        elif kind < 0.07:
            word += "-" + _word(random)
        words.append(word + (random.choice(_MARKS) if random.random() < 0.14 else ""))
    return " ".join(words)


def entry(random: Random) -> str:
    """A cell or a line of a form."""
    kind = random.random()
    if kind < 0.33:
        return value(random)
    if kind < 0.36:
        joint = random.choice(("www.{}{}.com", "{}@{}.org", "{}.com/{}", "{}_{}", "{}/{}"))
        return joint.format(_word(random), _name(random))
    case = random.choice((str.upper, str.upper, string.capwords, string.capwords, str))
    count = random.choice((1, 1, 2, 2, 3))
    words = [
        case(random.choices((random.choice(_FIELDS), _word(random), _name(random)), (4, 3, 3))[0])
        for _ in range(count)
    ]
    if random.random() < 0.15:
        words[-1] = random.choice(_BRACKETS[:3]).format(words[-1])
    if random.random() < 0.2:
        words[0] += random.choice(_MARKS)
    text = " ".join(words)
    if kind < 0.62 and count < 3:
        return text + random.choice((": ", ": ", " : ", ":", " ", " ", " #")) + value(random)
    if kind < 0.7:
        return value(random) + random.choice((" ", " ", ", ")) + text
    return text + (random.choice((":", " :", ".", ",")) if kind < 0.8 else "")


def line(random: Random) -> str:
    return prose(random) if random.random() < 0.4 else entry(random)


def label(random: Random) -> str:
    """One or two words, English or made up."""
    case = random.choice((str.upper, str.capitalize, str.capitalize, str.lower, str.lower))
    count = random.choice((1, 1, 1, 2))
    return " ".join(case(random.choice((_word, _name))(random)) for _ in range(count))


def plate(random: Random) -> str:
    return _word(random)[:7].upper() if random.random() < 0.08 else _fill(_PLATES, random)


def display(random: Random) -> str:
    return _fill(_DISPLAYS, random)


def caption(random: Random) -> str:
    """Small print that is not to be read."""
    return random.choice((str.upper, str.title))(f"{_word(random)} {_word(random)}")[:14]
