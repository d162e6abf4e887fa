"""Take one date cell apart. What its numbers mean is decided from the whole file, in dates.py."""

import re
import unicodedata
from collections import Counter
from datetime import datetime, timedelta
from typing import NamedTuple

from tailwatch.prices.files.vocabulary import fold

MONTHS = (
    "january januar jänner janvier enero gennaio janeiro januari styczeń stycznia январь января ocak มค",
    "february februar février febrero febbraio fevereiro februari luty lutego февраль февраля şubat กพ",
    "march märz maerz mrz mär mars marzo março maart mrt marts marzec marca март марта mart maret มีค",
    "april avril abril aprile kwiecień kwietnia апрель апреля nisan เมย",
    "may mai mayo maggio maio mei maj maja май мая mayıs พค",
    "june juni juin junio giugno junho czerwiec czerwca июнь июня haziran มิย",
    "july juli juillet julio luglio julho lipiec lipca июль июля temmuz กค",
    "august août agosto augustus augusti sierpień sierpnia август августа ağustos agustus สค",
    "september septembre septiembre settembre setembro wrzesień września сентябрь сентября eylül กย",
    "october oktober octobre octubre ottobre outubro październik października октябрь октября ekim ตค",
    "november novembre noviembre novembro listopad listopada ноябрь ноября kasım พย",
    "december dezember décembre diciembre dicembre dezembro desember "
    "grudzień grudnia декабрь декабря aralık ธค",
)
WEEKDAYS = """monday tuesday wednesday thursday friday saturday sunday montag dienstag mittwoch donnerstag
    freitag samstag sonntag lundi mardi mercredi jeudi vendredi samedi dimanche lunes martes miércoles jueves
    viernes sábado domingo lunedì martedì mercoledì giovedì venerdì sabato domenica"""
FILLERS = {"st", "nd", "rd", "th", "er", "de", "del", "of", "r", "г", "年", "月", "日", "년", "월", "일"}
# The year before each era's first.
ERAS = {"令和": 2018, "R": 2018, "平成": 1988, "H": 1988, "昭和": 1925, "S": 1925, "民國": 1911, "民国": 1911}
EXCEL_EPOCH, UNIX_EPOCH = datetime(1899, 12, 30), datetime(1970, 1, 1)
MAX_LENGTH = 70

_MONTHS = {
    (fold(name)[:n], month)
    for month, names in enumerate(MONTHS, 1)
    for name in names.split()
    for n in range(3, 13)
}
# A word that could begin two months, as "jui" does, names neither.
_USES = Counter(word for word, _ in _MONTHS)
_MONTH = {word: month for word, month in _MONTHS if _USES[word] == 1}
_IGNORED = set(map(fold, FILLERS)) | {fold(name)[:n] for name in WEEKDAYS.split() for n in range(2, 11)}
ISO = re.compile(r"(\d{4})-(\d\d)-(\d\d)")
TIME = re.compile(
    r"(?:T|[\s,:]+)(上午|下午|오전|오후)?\s*(\d{1,2}):(\d\d)(?::(\d\d)(?:[.,]\d+)?)?\s*([AaPp]\.?[Mm]\.?)?"
    r"\s*(Z\b|UTC|GMT)?\s*(?:([+-])(\d\d?):?(\d\d)?)?(?:\s*(?:[A-Z]{1,4}T|Uhr|[A-Z]\w+/\w+|\(.*\)|\[.*\]))?"
)
ERA = re.compile(rf"(?:中華)?({'|'.join(ERAS)})\s*(\d+|元)(?=\D)")
ASIAN_WEEKDAY = re.compile(r"\(\w{1,3}\)|(星期|周|週)\w|\w曜日|\w요일")


class Stamp(NamedTuple):
    """Three numbers as written, and the orders in which they could be year, month and day."""

    numbers: tuple[int, int, int]
    orders: tuple[str, ...]
    seconds: int = 0  # since midnight
    offset: int | None = None  # seconds ahead of UTC
    form: str = "text"

    @property
    def is_count(self) -> bool:
        """Whether the cell counts days or seconds from an epoch."""
        return self.form not in ("text", "digits")


def looks_like_date(cell: str, bare_numbers: bool = False) -> bool:
    """Whether a cell has the shape of a date. A serial number has it only if `bare_numbers` is set."""
    stamp = parse(cell)
    if stamp is None or stamp.form == "text":
        return stamp is not None
    return bare_numbers or (stamp.form == "digits" and bool(re.match(r"(19|20)\d\d[01]\d[0-3]\d", cell)))


def parse(cell: str) -> Stamp | None:
    if iso := ISO.fullmatch(cell):
        return Stamp((int(iso[1]), int(iso[2]), int(iso[3])), ("ymd",))
    if not 5 <= len(cell) <= MAX_LENGTH:
        return None
    text = unicodedata.normalize("NFKC", cell).strip("'\"=*\u200b\u200e\u200f ")
    if re.fullmatch(r"-?\d+([.,]\d+)?", text):
        return _number(text.replace(",", "."))
    seconds, offset = 0, None
    if time := TIME.search(text):
        seconds, offset = _clock(time)
        text = f"{text[: time.start()]} {text[time.end() :]}".strip()
    stamp = _number(text) if text.isdecimal() else _words(text)
    return stamp._replace(seconds=seconds, offset=offset) if stamp else None


def _clock(time: re.Match[str]) -> tuple[int, int | None]:
    hour, half = int(time[2]), (time[1] or time[5] or "").lower()
    if half:
        hour = hour % 12 + 12 * half.startswith(("p", "下", "오후"))
    offset = 0 if time[6] else None
    if time[7]:
        offset = int(time[7] + "1") * (3600 * int(time[8]) + 60 * int(time[9] or 0))
    return 3600 * hour + 60 * int(time[3]) + int(time[4] or 0), offset


def _number(text: str) -> Stamp | None:
    whole = text.split(".")[0]
    size, number = len(whole), float(text)
    if size == 5 and number > 0:
        return _moment(EXCEL_EPOCH + timedelta(seconds=round(number * 86400)), None, "Excel serial numbers")
    if number != int(number):
        return None
    if size in (12, 14) and re.match(r"(19|20)\d\d[01]\d[0-3]\d[0-2]\d[0-5]\d", whole):
        stamp = _number(whole[:8])
        return stamp and stamp._replace(seconds=3600 * int(whole[8:10]) + 60 * int(whole[10:12]))
    if size in (9, 10, 12, 13, 15, 16, 18, 19):
        seconds = int(whole) // 1000 ** ((size - 9) // 3)
        return _moment(UNIX_EPOCH + timedelta(seconds=seconds), 0, "Unix times")
    if size == 8 and number > 0 and int(whole[4:6]) > 12:  # a century stands where a month would
        return Stamp((int(whole[:2]), int(whole[2:4]), int(whole[4:])), ("dmy", "mdy"), form="digits")
    if size in (6, 7, 8) and number > 0:
        orders = ("dmy", "mdy", "ymd") if size == 6 else ("ymd",)
        return Stamp((int(whole[:-4]), int(whole[-4:-2]), int(whole[-2:])), orders, form="digits")
    return None


def _moment(at: datetime, offset: int | None, form: str) -> Stamp:
    return Stamp(
        (at.year, at.month, at.day), ("ymd",), 3600 * at.hour + 60 * at.minute + at.second, offset, form
    )


def _words(text: str) -> Stamp | None:
    if not text.isascii():
        text = re.sub(r"(?<=[ก-๙])\.", "", ASIAN_WEEKDAY.sub("", text))
    if era := ERA.match(text):
        text = f"{ERAS[era[1]] + int(era[2].replace('元', '1'))}{text[era.end() :]}"
    if re.search(r"[^\w\s.,/'’ก-๙-]", text) or re.fullmatch(r"[\d\s']*[.,]?\d+|.*\d,\d{3}\b.*", text):
        return (
            None if not re.fullmatch(r"\d{4} \d\d? \d\d?|\d\d? \d\d? \d{4}", text) else _numeric(text.split())
        )
    tokens = re.findall(r"\d+|[^\d\s.,/'’_-]+", text)
    tokens = [token if token.isdecimal() else fold(token) for token in tokens]
    tokens = [token for token in tokens if token in _MONTH or token not in _IGNORED]
    if len(tokens) == 4 and tokens[0] == "mar":  # Tuesday in French, Italian and Spanish
        del tokens[0]
    words = [token for token in tokens if not token.isdecimal()]
    if len(tokens) != 3 or len(words) > 1:
        return None
    if not words:
        return _numeric(tokens, year_first=bool(re.search("[年년]", text)))
    if words[0] not in _MONTH or tokens[2] == words[0]:
        return None
    first, second, third = (_MONTH.get(token) or int(token) for token in tokens)
    if tokens[0] == words[0]:
        return Stamp((first, second, third), ("mdy",))
    return Stamp(
        (first, second, third), ("ymd",) if first > 31 else ("dmy",) if third > 31 else ("dmy", "ymd")
    )


def _numeric(tokens: list[str], year_first: bool = False) -> Stamp | None:
    first, second, third = tokens
    numbers = int(first), int(second), int(third)
    if len(second) > 2 or len(first) > 4:
        return None
    if len(first) > 2 or year_first:
        return Stamp(numbers, ("ymd",)) if len(third) <= 2 else None
    if len(third) == 4:
        return Stamp(numbers, ("dmy", "mdy"))
    return Stamp(numbers, ("dmy", "mdy", "ymd")) if len(third) <= 2 else None
