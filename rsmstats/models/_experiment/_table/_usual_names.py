"""What columns are usually called. Names count only where the pattern of the runs leaves a doubt.

Each pattern is matched against the whole of a name's words, as `words_of` gives them.
"""

import re
import unicodedata

_NUMBERED = r"( ?(id|no|nr|num|number|code|index|label))?( ?\d)?"


def _named(*alternatives: str) -> re.Pattern[str]:
    return re.compile(f"({'|'.join(alternatives)})s?{_NUMBERED}")


def _holding(*words: str) -> re.Pattern[str]:
    return re.compile(rf"(.* )?({'|'.join(words)})s?( .*)?")


#: Numbers or labels of the runs.
COUNTER = _named(
    r"(run|std|standard|random|actual|test|trial|exp|expt|experiment)( ?order)?",
    "order|id|no|nr|number|index|obs|observation|sample|specimen|case|unit|serial|row name",
    r"(design )?point|formulation|formula|trt|treatment (code|combination)|unnamed|column 1",
    "corrida|ensayo|essai|versuch|lauf",
)
#: Those of them that may name a factor.
TREATMENT = _named("trt|treatment (code|combination)|formulation|formula|sample")
#: What is written beside the runs, and is never analysed.
REMARK = _named(
    "pattern|note|comment|remark|stream|antithetic|outside bound",
    "(pt|point|space|build|run) ?type|cent(er|re) ?(pt|point)",
)
DATE = _named("date|timestamp|date time")
#: A column of whole numbers with such a name holds labels.
IDENTIFIER = re.compile(r".* (id|no|nr|code|type)")
#: Columns of an array to which no factor was given.
DUMMY = _named("dummy|error|unused|blank|empty|unassigned")
WHOLE_PLOT = _named("(whole|main|sub|split)? ?plot|wp|mp|random ?block")
BLOCK = _named("block|blk|blok|bloc|bloque")
REPLICATE = _named(
    "rep|repl|replicate|replication|repetition|repeat", "wiederholung|repeticion|repeticao|replica"
)
#: Conditions that a run meets but that nobody would optimise.
NUISANCE = _named(
    "[a-z]? ?batch|lot|operator|shift|analyst|technician|worker|plate",
    "subject|patient|participant|panell?ist|assessor|judge|taster|rater|animal|litter",
    "session|fold( ?over)?|carry( ?over)?",
)
#: The same, but only if they are counted 1, 2, 3: days 0, 7, 14 are a factor.
OCCASION = _named("day|week|period|occasion")
#: What holds one replicate, if it is counted 1, 2, 3.
VESSEL = _named("pot|dish|tube|vial|flask|well")
YEAR, SEED = _named("year|season"), re.compile(f"((random |rng )seeds?|seed){_NUMBERED}")
#: Those of both kinds that are set up once, and so are often whole plots.
SET_UP = _named("[a-z]? ?batch|lot|day|week|session|plate|occasion")
EQUIPMENT = _named("machine|instrument|reactor|line|oven|furnace|rig|lab|laboratory|site")
#: What is measured before a run or around it, more often than as its result.
CONDITION = _holding(
    "ambient|room|humidity|baseline|initial|before|covariate",
    r"(meas\w*|air|outside|outdoor) temp\w*",
)
#: What makes a result of one of those, such as an initial rate.
OUTCOME = _holding("final|after|rate|velocity|slope|modulus|release|burst|loss|uptake")
#: Kinds, even if two of them are written as numbers.
KIND = _named(r"(.* )?(type|kind|supplier|vendor|brand|variety)|material|method|machine")
#: Sets of blocks, as in a crossover. Elsewhere these may name treatments.
SET_OF_BLOCKS = _named("square|sequence|group")
ROW, COLUMN = _named("(row|range)( ?pos(ition)?)?"), _named("col(umn)?( ?pos(ition)?)?")
#: Marks of the runs of a life test that were stopped.
STOPPED = _named(
    "status|event|cens|censoring|still running|run ?out",
    "((is|was|right|test|run) )?(censor(ed)?|stopped|suspended)",
)
TRIALS = _named(
    "n|trial|total|tries|attempt|sample size|n trial",
    r"((n|no|number|\w+) )?(tested|inspected|exposed|treated|planted|sown|made|total|tot)",
)
INPUT = re.compile(r"(x|factor|input) ?\d+( .*)?")
OUTPUT = re.compile(r"(y ?\d*|(response|respuesta|result|output|outcome)s?( ?\d+)?)( .*)?")
#: Names that say nothing of what a column is.
ANONYMOUS = re.compile(r"[a-z] ?\d*|factor ?\w")
CODED = _holding("cod|coded|code|level")
#: Figures that are worked out from other responses.
DERIVED = _holding("s n|sn|snr|desirability|mean|average|avg|[a-z]? ?bar|sd|stdev|var|l(n|og) ?s2?")
#: Those of them that are seldom worked out from one column alone.
AVERAGE = _holding("mean|average|avg")
#: What another program's fit may have left in the table.
FITTED = re.compile(r"(.* )?(predicted|pred|fitted)( .*)?|(\w+ )?fits? ?\d*")
RESIDUAL = re.compile(r"(\w+ )?(residual|resid|resi)s? ?\d*")
#: A second reading of a factor.
READ_BACK = _holding("actual|measured|achieved|real")
QUANTITY = _holding(
    r"temp\w*|time|duration|hour|minute|day|speed|rate|feed|flow|press\w*|ph|dos\w+|conc\w*",
    "amount|ratio|depth|length|width|height|thickness|diameter|distance|size|gap|angle|weight",
    "mass|volume|load|force|power|current|voltage|freq\\w*|density|content|count|number of",
    "percent|pct|cycle|pass|passes|layer|rpm|exposure",
)


def words_of(name: str) -> str:
    """Reduce a name to lower-case words: ``RunOrder`` and ``run_order`` give ``run order``."""
    plain = unicodedata.normalize("NFKD", re.sub(r"(?<=[a-z]{2})(?=[A-Z])", " ", name))
    letters = "".join(char for char in plain if not unicodedata.combining(char))
    return " ".join(re.findall(r"[^\W_]+", letters.casefold()))
