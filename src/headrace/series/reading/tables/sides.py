"""Buying and selling, in the languages of the markets. Selling is positive."""

import re
from collections.abc import Iterable

from headrace.series.reading.values.spellings import folded

_SELL = """sell sells sold sale sales selling short selg selge salg solgt sælg sælge salj salja sald salt forsaljning
    verkauf verkaufe verkaufen verkauft vente ventes vendre vendu vendita vendite vendere vendi venduto venta ventas
    vender vendido venda myynti myy verkoop verkopen verkocht sprzedaz prodej prodaja predaj vanzare eladas"""
_BUY = """buy buys bought purchase purchases purchased buying long kjop kjope kjopt kob kobe kobt kop kopa kopt kauf
    kaufe kaufen gekauft einkauf zukauf ruckkauf buyback achat achats acheter achete acquisto acquisti acquistare
    acquistato compra compras comprar comprado osto osta koop kopen inkoop gekocht kupno zakup nakup kupnja cumparare
    vetel"""
WORDS = dict.fromkeys(_SELL.split(), 1) | dict.fromkeys(_BUY.split(), -1)
# P is left out: it is a purchase in English, and a sale in Czech.
LETTERS = dict.fromkeys("svm", 1) | dict.fromkeys("bkaclo", -1)
PAIRS = [{*pair} for pair in ("bs", "ks", "kv", "av", "cv", "ls", "om")]

_HEADERS = """side sides direction dir richtung seite handelsrichtung retning riktning sens verso segno lato sentido
    lado suunta richting kierunek bs sb ks kv av cv ls buysellflag buysellindicator"""
_PARTIES = "buyer seller kaufer verkaufer kjoper selger kopare saljare acheteur vendeur comprador vendedor"


def words_of(text: str) -> list[str]:
    return re.findall(r"[^\W\d]+", folded(text))


def side_in(text: str) -> int | None:
    """1 if a text speaks of selling alone, and -1 if of buying alone."""
    signs = {WORDS[word] for word in words_of(text) if word in WORDS}
    return signs.pop() if len(signs) == 1 else None


def sign_of(cell: str) -> int | None:
    """The side that a cell of a column of sides gives."""
    return (WORDS | LETTERS).get("".join(words_of(cell)))


def names_sides(header: str) -> bool:
    """Whether a header is that of a column of sides, such as Side, B/S or Kauf/Verkauf."""
    words = [word for word in words_of(header) if word not in ("trade", "deal", "order", "our")]
    return "".join(words) in _HEADERS.split() or {WORDS.get(word) for word in words} >= {1, -1}


def are_sides(cells: Iterable[str]) -> bool:
    """Whether a column's distinct cells show that they are sides, whatever it is called."""
    found = {"".join(words_of(cell)) for cell in cells if not any(map(str.isdigit, cell))} - {""}
    return bool(found & WORDS.keys() - {"long", "short", "salt"}) or found in (*PAIRS, {"long", "short"})


def names_a_party(header: str) -> bool:
    return "".join(words_of(header)) in _PARTIES.split()


def says_buying_is_positive(text: str) -> bool:
    """Whether a title or a header says so, as in `+ = buy` or `sales are negative`."""
    marks = re.sub(r"(?<!\w)[-−](?![\w])|\bnegati\w+", " MINUS ", re.sub(r"\+|\bpositi[vf]\w*", " PLUS ", folded(text)))
    if not re.search(r"\+|positi[vf]|negati", folded(text)):
        return False
    said = [word for word in re.findall(r"\w+", marks) if word in ("PLUS", "MINUS", *WORDS)]
    signs = [1 if word == "PLUS" else -1 for word in said if word not in WORDS]
    sides = [WORDS[word] for word in said if word in WORDS]
    return bool(signs and sides) and signs[0] != sides[0]
