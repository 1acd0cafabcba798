"""Two sets of problems on real tables, which have no table or survey in common.

The defaults' rules are chosen on `tuning`. `reported` gives the published figures, which stay honest
only while no rule is chosen by looking at it. The variables and sizes are those that an analyst might
take, and were fixed before any interval was computed. Do not drop a problem because it is hard.
"""

from problem_sets import ProblemSet
from problems import Problem, tested
from real_kinds import (
    as_clusters,
    as_rows,
    as_strata,
    cluster_split,
    placebo,
    population,
    split,
    two_groups,
    window,
)


def with_tests(seed: int, intervals: list[Problem]) -> ProblemSet:
    """Each split that has no effect is also a true null for `boot_test`."""
    nulls = [problem for problem in intervals if problem.kind == "real splits" and problem.truth == 0]
    return ProblemSet(seed, intervals, [tested(problem) for problem in nulls])


def tuning() -> ProblemSet:
    cps, diamonds, flights = "AER/CPS1988", "ggplot2/diamonds", "nycflights13/flights"
    medical, elderly, charity = "Ecdat/MedExp", "AER/NMES1988", "wooldridge/charity"
    schools, panel, churn = "mlmRev/Hsb82", "wooldridge/wagepan", "modeldata/mlc_churn"
    wage, price = population(cps, "wage"), population(diamonds, "price")
    delay, spending = population(flights, "dep_delay"), population(medical, "med")
    gift, churned = population(charity, "gift"), population(churn, "churn == 'yes'")
    scores = population(schools, "mAch", by="school")
    plane_delay = population(flights, "arr_delay", by="tailnum")
    births, heat = population("mosaicData/Births", "births"), population("quantreg/MelTemp", "value")
    returns, rain = population("evir/bmw", "dat"), population("texmex/rain", "dat")
    intervals = [
        as_rows("mean", 30, wage),
        as_rows("mean", 300, wage),
        as_rows("mean", 50, price),
        as_rows("mean", 100, delay),
        as_rows("mean", 200, spending),
        as_rows("mean", 2000, spending),
        as_rows("mean", 60, population(elderly, "visits")),
        as_rows("mean", 500, population("ggplot2movies/movies", "votes")),
        as_rows("mean", 40, population("dslabs/movielens", "rating")),
        as_rows("rate", 80, churned),
        as_rows("rate", 300, population("ISLR/Default", "default == 'Yes'")),
        as_rows("ratio", 60, population(diamonds, "price", "carat")),
        as_rows("ratio", 400, population(charity, "gift", "mailsyear")),
        as_rows("sd", 50, population(churn, "total_day_minutes")),
        as_rows("sd", 500, wage),
        as_rows("corr", 40, population(schools, "ses", "mAch")),
        as_rows("corr", 200, population(flights, "dep_delay", "arr_delay")),
        as_rows("median", 50, wage),
        as_rows("p90", 200, price),
        as_rows("p99", 2000, delay),
        as_rows("slope", 100, population(cps, "education", "wage")),
        as_rows("slope", 60, population(diamonds, "carat", "price")),
        as_rows("logistic slope", 200, population(churn, "total_day_minutes", "churn == 'yes'")),
        as_clusters("mean", 12, scores),
        as_clusters("mean", 30, plane_delay),
        as_clusters("mean", 25, population("dslabs/movielens", "rating", by="userId")),
        as_clusters("rate", 50, population(panel, "union", by="nr")),
        as_clusters("ratio", 40, population("plyr/baseball", "hr", "ab", by="id")),
        as_clusters("median", 40, population(panel, "hours", by="nr")),
        as_clusters("slope", 20, population(schools, "ses", "mAch", by="school")),
        as_strata("mean", 25, population(cps, "wage", by="region")),
        as_strata("mean", 8, population(diamonds, "price", by="clarity")),
        as_strata("rate", 4, population(churn, "churn == 'yes'", by="state")),
        as_strata("subgroup mean", 100, population(cps, "wage", "parttime == 'yes'", by="region")),
        as_strata("subgroup total", 75, population(elderly, "visits", "medicaid == 'yes'", by="region")),
        split("diff", (50, 50), wage),
        split("lift", (500, 500), gift, lift=0.2),
        split("diff", (1000, 1000), spending, lift=0.1),
        split("lift", (500, 500), spending),
        split("diff", (900, 100), spending),
        split("lift", (900, 100), gift),
        split("diff", (450, 50), delay, lift=-0.2),
        split("lift", (270, 30), price, lift=0.1),
        split("diff", (900, 100), churned, lift=0.3),
        cluster_split("diff", (10, 10), scores),
        cluster_split("lift", (90, 10), population("plyr/baseball", "hr", by="id"), lift=0.2),
        two_groups("diff", (180, 20), population(cps, "wage", by="parttime")),
        window(90, births),
        placebo(28, 28, births),
        placebo(90, 90, births),
        window(180, heat),
        window(730, heat),
        placebo(30, 30, heat),
        window(250, returns),
        placebo(60, 60, returns),
        window(250, population("evir/bmw", "abs(dat)")),
        window(365, rain),
        placebo(90, 30, rain),
    ]
    return with_tests(4, intervals)


def reported() -> ProblemSet:
    gss, hotel, savings = "stevedata/gss_wages", "modeldata/hotel_rates", "wooldridge/k401ksubs"
    cards, vietnam, loans = "AER/CreditCard", "Ecdat/VietNamI", "modeldata/lending_club"
    exams, panel, churn = "mlmRev/Exam", "sampleSelection/nlswork", "modeldata/wa_churn"
    homes, checks, doctor = "modeldata/ames", "modeldata/check_times", "AER/DoctorVisits"
    income, price = population(gss, "realrinc"), population(homes, "Sale_Price")
    seconds, spending = population(checks, "check_time"), population(cards, "expenditure")
    assets, visits = population(savings, "nettfa"), population(vietnam, "pharvis")
    churned, scores = population(churn, "churn == 'Yes'"), population(exams, "normexam", by="school")
    births, heat = population("mosaicData/BirthsSSA", "births"), population("stevedata/clemson_temps", "tmax")
    returns, rain = population("MASS/SP500", "dat"), population("crch/RainIbk", "rain")
    intervals = [
        as_rows("mean", 35, income),
        as_rows("mean", 400, income),
        as_rows("mean", 40, price),
        as_rows("mean", 120, seconds),
        as_rows("mean", 150, assets),
        as_rows("mean", 1500, assets),
        as_rows("mean", 80, visits),
        as_rows("mean", 600, population(checks, "src_count")),
        as_rows("mean", 30, population("lme4/InstEval", "y")),
        as_rows("rate", 60, churned),
        as_rows("rate", 250, population(loans, "Class == 'bad'")),
        as_rows("ratio", 50, population(homes, "Sale_Price", "Gr_Liv_Area")),
        as_rows("ratio", 300, population(cards, "expenditure", "income")),
        as_rows("sd", 60, population("modeldata/deliveries", "time_to_delivery")),
        as_rows("sd", 400, population(loans, "annual_inc")),
        as_rows("corr", 50, population(exams, "standLRT", "normexam")),
        as_rows("corr", 250, population(savings, "inc", "nettfa")),
        as_rows("median", 60, price),
        as_rows("p90", 150, population(hotel, "avg_price_per_room")),
        as_rows("p99", 2000, seconds),
        as_rows("slope", 120, population(gss, "prestg10", "realrinc")),
        as_rows("slope", 50, population(homes, "Gr_Liv_Area", "Sale_Price")),
        as_rows("logistic slope", 300, population(loans, "int_rate", "Class == 'bad'")),
        as_clusters("mean", 15, scores),
        as_clusters("mean", 20, population(vietnam, "pharvis", by="commune")),
        as_clusters("mean", 30, population("lme4/InstEval", "y", by="d")),
        as_clusters("rate", 60, population(panel, "union", by="idcode")),
        as_clusters("ratio", 50, population("wooldridge/airfare", "fare * passen", "passen", by="id")),
        as_clusters("median", 50, population(panel, "ln_wage", by="idcode")),
        as_clusters("slope", 18, population(exams, "standLRT", "normexam", by="school")),
        as_strata("mean", 20, population(gss, "realrinc", by="educcat")),
        as_strata("mean", 12, population(hotel, "avg_price_per_room", by="market_segment")),
        as_strata("rate", 40, population(churn, "churn == 'Yes'", by="contract")),
        as_strata("subgroup mean", 80, population(gss, "realrinc", "wrkstat == 'Part-Time'", by="educcat")),
        as_strata("subgroup total", 30, population(doctor, "visits", "lchronic == 'yes'", by="age")),
        split("diff", (60, 60), income),
        split("lift", (600, 600), visits, lift=0.15),
        split("diff", (800, 800), assets, lift=0.1),
        split("lift", (300, 300), spending),
        split("diff", (1080, 120), assets),
        split("lift", (1350, 150), population(doctor, "visits")),
        split("diff", (540, 60), spending, lift=-0.15),
        split("lift", (360, 40), seconds, lift=0.15),
        split("diff", (720, 80), churned, lift=0.2),
        cluster_split("diff", (8, 8), scores),
        cluster_split("lift", (108, 12), population("wooldridge/airfare", "passen", by="id"), lift=0.15),
        two_groups("diff", (225, 25), population(cards, "expenditure", by="selfemp")),
        window(120, births),
        placebo(35, 35, births),
        placebo(84, 56, population("modeldata/Chicago", "ridership")),
        window(200, heat),
        window(1095, heat),
        placebo(21, 21, heat),
        window(200, returns),
        placebo(90, 45, returns),
        window(300, population("MASS/SP500", "abs(dat)")),
        window(400, rain),
        placebo(60, 60, rain),
    ]
    return with_tests(5, intervals)


def failing() -> ProblemSet:
    """Problems that were picked because the default falls short on them."""
    intervals = [
        window(250, population("datasets/treering", "value")),
        as_rows("mean", 50, population("ISLR/Wage", "wage")),
    ]
    return ProblemSet(8, intervals, [])
