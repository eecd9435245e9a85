"""The words by which headings are recognised. Each is matched whole, after `plain`."""

import re
import unicodedata


def plain(heading: str) -> str:
    """Return a heading in lower case, without accents, punctuation or a unit in brackets."""
    text = re.sub(r"(?<=[a-z])(?=[A-Z])", " ", heading[:100])
    text = re.sub(r"(?<=\S)\s*[(\[].*[)\]]", " ", text)
    return " ".join(re.findall(r"[^\W_]+|#", _folded(_folded(text).casefold())))


def _folded(text: str) -> str:
    return "".join(c for c in unicodedata.normalize("NFKD", text) if not unicodedata.combining(c))


class Words:
    """Headings of one meaning: patterns parted by spaces, in which _ stands for a space.

    A whole name is one of them, with any of the `fillers` before and after it.
    """

    def __init__(self, patterns: str, fillers: str = "") -> None:
        word, filler = (
            "|".join(_folded(text).split()).replace("_", " ?") for text in (patterns, fillers)
        )
        self._whole = re.compile(f"(?:(?:{filler}) ?)*(?:{word})(?: ?(?:{filler}))*")
        self._part = re.compile(rf"\b(?:{word})\b")

    def name(self, heading: str) -> bool:
        """Whether the heading is one of the words, give or take the fillers."""
        return bool(self._whole.fullmatch(plain(heading)))

    def says(self, heading: str) -> bool:
        """Whether that is so with any words in brackets too, as it is not of P(miss)."""
        return self.name(re.sub(r"\W", " ", heading))

    def occur(self, heading: str) -> bool:
        """Whether the heading holds one of the words."""
        return bool(self._part.search(plain(heading))) or self.name(heading)


# What people write in the top left corner of a table, whatever stands below and beside it.
CORNER = re.compile(
    r"(decision[ _]?)?rules?|decisions?|strateg(y|ies)|thresholds?|theta|θ|labels?|names?|rows?"
    r"|index|sites?|fips|code|(.*[ _])?id|unnamed: 0|.*\\.*|rules? ?/.*",
    re.I,
)
_NUMBER = "# no nr num number numero nummer n id code codigo name of de del du the номер код"
# fmt: off
RULES = Words(r"""alternati[vfe]\w* alt op[tczç]+i?[oó]n\w* opç\w+ optie actions? acts?
    acci[oó]n\w* azion\w aktion\w* ação choices? choix decisi\w+ decisão entscheidung\w*
    e?strat[eé]gi\w+ rules? regla règle regel regra estimators? estimat\w+r estimador schätzer
    methods? méthode método procedures? vaihtoehto seçenek альтернатив\w* вариант\w* стратеги\w*
    решени\w* 方案 策略 決策 决策 選択肢 代替案 대안 designs? proje[kc]?t\w* proyectos?
    [vw]ariant\w* candidates? suppliers? vendors? routes? distri[ckt]+o?s? distretto regions? região
    regione county counties municip\w+ commune comun[ae] gemeinde kreis landkreis bezirk provinc\w+
    d[eé]partement departamento wards? tracts? zip zipcode postcode postal plz geoid locations?
    standort sitio район регион 地区""", _NUMBER + " decision")
# Rows are often numbered under these, but a state may be called so too.
THINGS = Words(r"""plans? plano policy policies treatments? machines? products? crops? portfolios?
    investments? models? sites? towns? city cities villages? schools? clinics? hospitals? stations?
    escuela école schule stadt ville ciudad cidade country pays país cluster город""", _NUMBER)
AMOUNTS = Words(r"""orders? ordered quantity qty stock_(level|size) stocked supply size capacity
    production produced batch lot units? price bid dose level items? window lags? depth bandwidth
    lambda λ cutoff degree
    \w+_(ordered|stocked|baked|produced|bought|purchased) (number|units|quantity)_\w+_\w+ rank
    rang rango obs serial s_no sl_no # no nr num number n \w*menge cantidad pedido quantit\w+
    quantidade commande заказ\w* количество 序号 编号""",
    _NUMBER + " order stock size quantity level units to sample lot batch production amount")
# The state in which nothing happens is often named unlike the others.
BASELINE = Words(r"base\w* no(ne|thing|rmal)? control null zero status_quo")
CODES = Words(r"id code codigo fips geoid zip postcode nr (?<=\w\s)(no|number)$")
REMARKS = Words(r"""notes? remarks? comments? descriptions? notas? remarques? commentaires?
    comentarios? observaci\w+ observaç\w+ bemerkung\w* anmerkung\w* kommentar\w* notiz\w*
    opmerking\w* uwagi commenti примечани\w* комментари\w* 备注 備考""")

_OF = r"""row column col overall cas[eo]? fall outcome result value payoff profit gain cost loss
    regret risk r?mse error utility return criterion possible opportunity
    (of|over|across|in|per|de|du|des|der)\s.++"""
TOTAL = Words(r"""totals? totale[sn]? totaal totalt totaux sums? summe gesamt\w* insgesamt suma
    soma somm[ae] razem toplam итого всего сумма 合计 总计 合計 합계""",
    "grand row column col general")
MOST = Words(r"""max \w*maxim(um|al?|o) maximax massimo maks\w* highest largest greatest
    höchst\w* макс\w* 最大.?""", _OF)
LEAST = Words(r"min \w*minim(um|al?|o) lowest smallest least мин минимум 最小.?", _OF)
EXTREME = Words(r"""worst best pire meilleur peor mejor pior melhor peggiore migliore
    schlechtest\w+ maxi?_min mini?_max security_level pessimis\w+ optimis\w+ wald savage
    худш\w+ лучш\w+""", _OF)
MEAN = Words(r"""averages? avg means? moyenne? m[eé]di[ao] promedio mittel(wert)? durchschnitt
    gemiddelde? średnia ortalama laplace equally_likely средн\w+ 平均.? 평균 median\w? медиана
    expect\w+ exp eu? weighted""", _OF)
SPREAD = Words("range spread sd std stdev (std|standard)_dev(iation)? variance", _OF)
# No state is called so, even if the numbers cannot be traced to the table.
CRITERION = Words(r"""expected_(monetary_)?(value|payoff|profit|cost|loss|regret|utility|return)
    ev emv eol hurwicz realism weighted_(average|mean) bayes_risk (max|maximum|worst)_regret
    row_(max|min)\w* erwartungswert valor_esperado espérance 期望值 期待値""", "criterion of")
ERROR = Words(r"s_e s_d std_err\w* mcse std")
PROBABILITY = Words(r"""probs? proba probab\w+ \w*wahrscheinlichkeit\w* prawdopodob\w+
    pravděpodob\w+ sannolikhet\w* sandsynlighed\w* sannsynlighet\w* waarschijnlijkheid
    todennäköisyys olas[ıi]l[ıi]k valószínűség вероятност\w+ ймовірн\w+ 概率 確率 機率 확률""",
    r"prior states? nature event occurrence subjective estimated a priori p s "
    r"demand assumed (of|de|du|der)\s.++")
WEIGHT = Words(r"""p pr pi π priors? weights? chances? likelihoods? beliefs? kans gewicht\w*
    pesos?""", r"prior state scenario [πpsj] distribution of\s.++")
REPLICATION = Words(r"reps? repl\w+ repetitions? runs? seeds? sims? iter\w* trials? draws?", "n id")
SAMPLE = Words(r"n obs\w* samples? sample_size", "n number of")

STATE = Words(r"""theta θ states? scenarios? param\w* mu truth nature zustand szenario état
    estado escenario stato состояние""", "true of nature value id the")
RISK = Words(r"""risks? loss\w* regrets? r?mse payoffs? values? costs? profits? utility error
    freq risiko verlust wert risque perte riesgo pérdida valor rischio risco риск""")

_NODE = "node nodes id name vertex city station"
TAIL = Words(r"""from source src origin orig tail start init u node_1 node_a von de desde origen
    origine da van origem départ quelle от откуда""", _NODE)
HEAD = Words(r"""to target dst dest destination head end term v node_2 node_b nach ziel à vers
    hasta destino naar para arrivée destinazione до куда""", _NODE)
DETECTION = Words(r"""p_d p?_det(ec\w+)? catch caught seen capture intercept\w* inspection
    entdeckung\w* erkennung\w* rilevamento обнаружени\w+""",
    r"p pr prob\w* chance likelihood rate of de being edge вероятность")
MISS = re.compile(r"miss|eva[sd]|escap|surviv|(un|no[nt].?)(detect|seen|caught)", re.I)
CHANCE = Words(r"""p pr probs? proba probab\w+ wahrscheinlichkeit вероятность chance weight risk""",
    "edge")
DIRECTED = Words("directed one_way", "is")
DIRECTION = Words(r"(un|bi)?direct\w+ dir (one|two|both)_ways?", "is edge")
# fmt: on


def names_rows(heading: str) -> bool:
    """Whether the heading is one that stands above the rows' names."""
    return RULES.name(heading) or THINGS.name(heading)
