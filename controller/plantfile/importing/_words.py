"""Reduces a name or a comment, in English or German, to what it means."""

import re
from dataclasses import dataclass
from functools import lru_cache

# Each line is one meaning, then other ways to write it.
_VOCABULARY = """
temperature temp tmp t te temperatur fuehler theta tt
pressure press pres druck pt
flow flowrate durchfluss volumenstrom massenstrom vol volume ft
power pwr leistung
irradiance irradiation irr radiation insolation strahlung einstrahlung pyranometer ghi dni
speed drehzahl geschwindigkeit velocity
collector coll col kollektor koll kol solar
tank store storage buffer cylinder speicher puffer spei
hot warm heiss
cold chilled chw kalt kaelte kuehl
inlet in input entering before eintritt eingang einlass zulauf vor
outlet out output leaving after from austritt ausgang auslass ablauf nach
supply sup vorlauf vl
return ret rtn ruecklauf rl
outdoor outside ambient amb oat ext external aussen umgebung at
top upper oben obere oberer
bottom lower bot btm unten untere unterer
middle mid medium mitte mittel mittlere
inner innen innere
outer aeussere
pump pmp pumpe
heatpump hp wp waermepumpe
valve vlv ventil klappe
chiller kaeltemaschine akm km absorptionskaeltemaschine
heating heiz heizung heizen
heat waerme
backup heater element aux auxiliary heizstab zusatz
hotwater dhw warmwasser ww brauchwasser bw tww
building room indoor raum gebaeude
user consumer verbraucher
demand load bedarf
electric electrical elec el elektrisch elektrische elektro strom
mains grid netz
ground earth erdreich erdsonde erd
soil boden
brine sole
mixing mix mixer misch mischer
direct direkt
mantle mantel
compressor comp verdichter kompressor
evaporator evap verdampfer
distribution verteilung verteiler
long lang
short kurz
position pos stellung feedback fb fbk rueckmeldung rm
setpoint sp set soll sollwert cmd command befehl vorgabe ansteuerung stellwert request
release enable freigabe
alarm alm fault error err trip warning stoerung fehler warnung
limit lim max min maximum minimum threshold grenze grenzwert begrenzung
difference diff delta dt differenz spreizung hysteresis hysterese offset
counter total hours runtime zaehler summe betriebsstunden laufzeit
spare reserve reserved unused old alt sim test
wind
gas
winter
"""
_FILLER = """
a an the of to on for and by with that through is as per value val actual act pv ist istwert wert
der die das des dem den am im vom zum zur und fuer sensor probe measured messwert meas water wasser
air luft ai ao di do analog analogue global rate current aktuell aktuelle data daten layer schicht
c k w m h s l r i b x kw bar mbar kpa degc deg grad ma v kg rpm off ein aus
"""
QUANTITIES = frozenset({"temperature", "pressure", "flow", "power", "irradiance", "speed"})
_PHRASES = {
    "heat pump": "heatpump",
    "set point": "setpoint",
    "flow temp": "supply temp",
    "domestic hot water": "dhw",
    "solar radiation": "radiation",
    "solar irrad": "irrad",
    "solarstrahlung": "strahlung",
}
_SPELLING = str.maketrans({"ä": "ae", "ö": "oe", "ü": "ue", "ß": "ss"})
_CODE = re.compile(r"(?<![A-Za-z])([A-Z]{1,3})[-_]?([0-9]{3,5})(?![0-9])")
_ASIDE = re.compile(
    r"\([^()]*\)|\[[^\[\]]*[^\[\]0-9,][^\[\]]*\]|\bof \d+ from the top|from the top"
)
_AMOUNT = re.compile(r"\S*(?:\d ?(?:\.\.+|-) ?[-+]?\d|\d[.,]\d|[/°%=])\S*|\bin (?=\S*[/°%]|bar|kW)")
_LONGEST = 200


def _meanings() -> dict[str, str]:
    found = dict.fromkeys(_FILLER.split(), "")
    for line in _VOCABULARY.strip().splitlines():
        found |= dict.fromkeys(line.split(), line.split()[0])
    return found


_MEANINGS = _meanings()


@dataclass(frozen=True, slots=True)
class Words:
    meanings: frozenset[str]
    """An unknown word stands for itself."""
    codes: frozenset[str]
    """Instrument numbers, such as CV002."""

    def __or__(self, other: "Words") -> "Words":
        return Words(self.meanings | other.meanings, self.codes | other.codes)


def words(text: str, *, sentence: bool = False) -> Words:
    """In a `sentence`, units and ranges are left out, and "in" and "at" are only prepositions."""
    text = text[:_LONGEST]
    codes = _CODE.findall(text)
    text = _CODE.sub(lambda m: f" {m[1]} " if _MEANINGS.get(m[1].lower()) else " ", text)
    if sentence:
        text = re.sub(r"\b(?:in|at)\b", " ", _AMOUNT.sub(" ", _ASIDE.sub(" ", text)))
    spaced = re.sub(r"(?<=[a-zäöüß])(?=[A-ZÄÖÜ])|(?<=[A-Z])(?=[A-Z][a-z])", " ", text)
    plain = " ".join(re.findall(r"[^\W\d_]+|[0-9]+", spaced.lower().translate(_SPELLING)))
    for phrase, word in _PHRASES.items():
        plain = plain.replace(phrase, word)
    meanings = {part for word in plain.split() for part in _split(word) or (word,) if part}
    return Words(frozenset(meanings), frozenset(map("".join, codes)))


@lru_cache(maxsize=4096)
def _split(word: str) -> tuple[str, ...] | None:
    """The meanings in a compound such as "kollektorvorlauftemperatur"; None if a part is new."""
    if word.isdigit():
        return (word.lstrip("0") or "0",)
    if word in _MEANINGS:
        return (_MEANINGS[word],)
    for end in range(len(word) - 1, 2, -1):
        head, rest = word[:end], word[end:]
        if head not in _MEANINGS:
            continue
        if rest in ("s", "n", "en"):
            return (_MEANINGS[head],)
        for tail in (rest, rest[1:] if rest[0] in "sn" else ""):
            if len(tail) > 2 and (parts := _split(tail)):
                return (_MEANINGS[head], *parts)
    return None
