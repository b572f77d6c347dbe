"""Each fish of the run goes to her home stream, or strays to another."""

from trout_ibm.engine.compiling import compiled, inlined
from trout_ibm.engine.pools import WEIGHT, Fish, Stock, has, send, trait
from trout_ibm.engine.random import uniform, uniforms
from trout_ibm.engine.weights import some_of, stands_for
from trout_ibm.trout.life.fish import HOME, Model, Years, pool_of


@compiled
def home_or_stray(
    stock: Stock, p: Model, years: Years, origin: int, stage: int, fish: Fish
) -> None:
    """For a block of fish. With nowhere attractive to stray to, she goes home."""
    homes, luck, random = (
        trait(fish, HOME),
        uniforms(stock.random, fish.n),
        stock.random,
    )
    attraction = 0.0
    for year in years:
        attraction += year.attraction
    for i in range(fish.n):
        stream = home = int(homes[i])
        others, number = attraction - years[home].attraction, stands_for(fish, i)
        chance = p.straying.share if others > 0 else 0.0
        if has(fish, WEIGHT):
            strays = some_of(random, number, chance)
            number -= _scatter(stock, years, origin, stage, fish, i, strays, others)
        elif luck[i] < chance:
            stream = _other_stream(years, home, others * uniform(random))
        if number:
            send(stock, fish, i, pool_of(origin, stage, stream), number)


@inlined
def _other_stream(years: Years, home: int, luck: float) -> int:
    for year in years:
        luck -= 0.0 if year.reach == home else year.attraction
        if luck < 0:
            return year.reach
    return home


@compiled
def _scatter(
    stock: Stock,
    years: Years,
    origin: int,
    stage: int,
    fish: Fish,
    i: int,
    strays: float,
    others: float,
) -> float:
    """Share out the strays of a record of many fish, and count them."""
    left = strays
    for year in years:
        if left and year.reach != trait(fish, HOME)[i] and year.attraction:
            number = some_of(stock.random, left, year.attraction / others)
            left, others = left - number, others - year.attraction
            if number:
                send(stock, fish, i, pool_of(origin, stage, year.reach), number)
    return strays - left
