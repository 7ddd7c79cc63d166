"""Which names in a value table say that their code is no value, in the words that databases use."""

import re
import unicodedata
from collections.abc import Mapping
from typing import NamedTuple


class _Complaint(NamedTuple):
    """`words` complain, unless the signal exists to report just that: `opposite` or `subject` gives it away."""

    words: str
    # Among the table's other names, as "No error" is beside "Error".
    opposite: str = "(?!)"
    # In the signal's own name, as in EngineFault.
    subject: str = "(?!)"


# Names are folded first. `.{0,2}` stands for an umlaut, however it was spelt or mangled.
_NOT = r"\b(?:no|not|non|none|without|kein\w*|nicht|ohne|sans|pas|aucune?)\b"
_FAULT = (
    r"(?<!de)fault|\bflt\b|fail|error|\berr\b|malfunc|defe[ck]t|fehler|\bst.{0,2}rung|stoerung|gest.{0,2}rt\b|ausfall"
    r"|erreur|\bdefaut|defaill|\bpanne|故障|错误|錯誤|(?<![压壓圧力度温])(?:异常|異常)|失效|エラー|フェ[ーイ]ル|오류|고장"
    r"|(?:open|short) circuit|short(?:ed)? to |kurzschluss|leitungsbruch|court circuit|断線|断线|短路|短絡"
)
_NO_FAULT = (
    rf"{_NOT}(?: \w+)? \w*(?:{_FAULT})|\bno(?:fault|err|fail)|(?:{_FAULT})\w* (?:none|free)\b|fehlerfrei|par defaut"
    rf"|(?:无|無|没有|沒有|未)(?:{_FAULT})|(?:{_FAULT})(?:なし|無し|無| ?없음)"
)
_TROUBLE = _Complaint(_FAULT, _NO_FAULT, rf"{_FAULT}|\bdiag|\bdtc|health")
# A table with no other states than these grades trouble. Beside "Low" or "Pressed", "Error" is the sensor's own.
_WELL = r"(?:ok|okay|i ?o|good|healthy)"
_GRADE = rf"{_WELL}|info\w*|warn\w*|caution|degraded|minor|major|critical|severe"
_COMPLAINTS = (
    _Complaint(
        r"\bsna\b|\bs n a\b|\bnan\b|\bvoid\b|\btbd\b|\bmia\b|unknown|undef|indetermin|undetermin"
        r"|\bnot? ?(?:data|value|info|reading|measure|known|defin|determin|calculated|applicable|receiv)"
        r"|reserved|\brsvd\b|unused|\bnot ?used|\b(?:sig|signal|data|value|message|msg) (?:lost|missing)"
        r"|\bno comm?(?:s|unication)?\b|(?:lost|loss of|missing) (?:com|sig|data|message|msg)|\bcomm\w* (?:lost|loss)"
        r"|sensor (?:disconnected|not connected|missing)|^n v$|unbef.{0,2}llt"
        r"|unbekannt|reserviert|ersatzwert|initwert|initialwert|fehlerwert|unbenutzt|unbelegt"
        r"|\bnicht (?:def|belegt|verwendet|benutzt|bekannt|bedient)|\bkein\w* (?:wert|messwert|signal|info|daten)"
        r"|inconnu|indefini|\bnon (?:defini|utilise|significati|renseigne)|inutilise"
        r"|\b(?:pas|aucune?|sans|absence)(?: d[e ])? ?(?:valeur|donnee|signal|info)"
        r"|未知|未定义|未定義|保留(?!中)|预留|預留|未使用|[无無](?:信[号號]|数据|數據|值)"
        r"|不明|不定|未確定|予約(?:$|[ 済値領]|\d)|予備|リザーブ"
        r"|(?:データ|信号|値)(?:なし|無)|(?:信[号號]|通[信讯]|数据)(?:丢失|丟失|中断)|未受信|途絶"
        r"|알 ?수 ?없|미정의|미사용|예약"
    ),
    _Complaint(r"\bnot? ?signal\b", r"\b(?:left|right)\b", r"turn|blink"),
    _Complaint(r"\bspare\b", r"\b(?:front|rear|[lr][fr]|[fr][lr])\b"),
    _Complaint(r"^missing$", r"present|detected|found|inserted", r"missing|presen"),
    _Complaint(
        r"\b(?:un|not ?|nicht |non )[ck]alibr|未标定|未校准|未校正", r"^[ck]alibr|已标定|已校准", r"[ck]alib|\bcal\b"
    ),
    # NA is also North America.
    _Complaint(r"\bn ?a\b", r"\b(?:eu|europe|china|japan)\b", r"market|region|country"),
    _Complaint(
        r"\b(?:un|not ?)?init?\b|\binitial\b(?! pos)|initiali[sz](?:e$|ing|ation|ierung)"
        r"|\b(?:un|not ?|non |nicht )initi?a?li[sz]|(?:初始|初期)(?!位置)|イニシャル|초기",
        subject=r"\binit",
    ),
    _Complaint(
        r"invalid|\binvld\b|\bnot? ?valid|\bnon valide|\bung.{0,2}ltig|\bnicht g.{0,2}ltig|[iu][mn]plausib"
        r"|无效|無效|無効|무효",
        r"^(?!.*\bnot\b).*\bvalide?\b|\bg.{0,2}ltig|\bplausib|有效|有効|유효",
        r"invalid",
    ),
    _Complaint(
        r"unavail|\bnot? ?av(?:ai|b)?l|\bn(?:icht|ot)? verf|indispo|\bnon dispo|hors service"
        r"|不可用|(?:利用|使用)不可",
        r"^(?!.*\b(?:not?|nicht|non)\b).*\b(?:avail|verf.{0,2}gbar|disponible)|^可用",
        r"avail",
    ),
    _Complaint(
        r"unsupport|\bnot? ?(?:support|install|equip|fitted|configured)|\bnicht (?:verbaut|unterst)|\bnon supporte"
        r"|不支持|未対応|非搭載",
        r"^(?:supported|installed|equipped|fitted|configured|verbaut)\b",
        r"support|equip|install|fitted|verbau",
    ),
    _Complaint(
        r"out ?of ?(?:range|bounds)|\boor\b|\b(?:over|under) ?(?:range|flow)|\bausserhalb|hors (?:plage|limite|gamme)"
        r"|超出范围|超范围|超出範圍|範囲外",
        r"\b(?:with)?in range",
    ),
    _TROUBLE,
)
# Of a measurement, these say that it is missing. Of a state, such as a display's, they are one.
_NO_MEASUREMENT = (
    r"\breserve\b|\btime ?out\b|\bnot (?:present|detected|ready|in spec)|undervolt"
    r"|\bkein.*(?:anzeige|verf)|\bnicht vorhanden|unterspannung|neutralwert"
)
_FINISHED = r"\binit\w* (?:complete|done|finish|ok\b|termine|abgeschlossen)|初始化完成|初期化完了|.*\ball ok$"
_RAISED = rf"\b(?:on|yes|true|active|present|set|ja|ein|aktiv|oui)\b|{_FAULT}"


def _folded(name: str) -> str:
    """Lower-case words with single spaces, and Latin letters without their accents."""
    name = re.sub(r"(?i)r[eé]servé", "reserved", unicodedata.normalize("NFKC", name))
    name = "".join(unicodedata.normalize("NFD", char)[0] if char < "\u0250" else char for char in name)
    spaced = re.sub(r"(?<=[a-z])(?=[A-Z0-9])|(?<=[A-Z])(?=[A-Z][a-z]|[0-9])|[\W_]+", " ", name)
    return " ".join(spaced.casefold().split())


def _complaints(name: str) -> list[_Complaint]:
    name = re.sub(f"{_FINISHED}|{_NO_FAULT}", "", name)
    return [each for each in _COMPLAINTS if re.search(each.words, name)]


def codes_named_as_no_value(signal_name: str, table: Mapping[int, str], bits: int, is_quantity: bool) -> set[int]:
    """A single bit has no room for such a code: both of its states are meant."""
    if bits == 1:
        return set()
    names, subject = {code: _folded(name) for code, name in table.items()}, _folded(signal_name)
    complaints = {code: _complaints(name) for code, name in names.items()}
    calm = [name for code, name in names.items() if not complaints[code]]
    found = {code for code in names if (is_quantity or not calm) and re.search(_NO_MEASUREMENT, names[code])}
    reported = [
        each
        for each in _COMPLAINTS
        if re.search(each.subject, subject) or any(re.search(each.opposite, name) for name in calm)
    ]
    # At 0, "Null" is German for zero, or a request for nothing.
    found |= {code for code, name in names.items() if code and re.search(r"\bnull(?: value)?$", name)}
    is_graded = any(re.fullmatch(_WELL, name) for name in calm) and all(re.fullmatch(_GRADE, name) for name in calm)
    if is_graded or (len(calm) == 1 and complaints.get(0) == [] and complaints.get(1) == [_TROUBLE]):  # a fault flag
        reported.append(_TROUBLE)
    for code in filter(complaints.get, names):
        # Whatever a signal reports, it keeps codes for its own failure: at a wide field's top, or after a flag's two.
        is_own_failure = (
            code >= (1 << bits) - 2 if bits > 4 else bits == 2 <= code and re.search(_RAISED, names.get(1, ""))
        )
        if is_quantity or is_own_failure or any(each not in reported for each in complaints[code]):
            found.add(code)
    return found
