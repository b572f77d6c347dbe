"""Each fish of the run goes to her home stream, or strays to another."""

from trout_ibm.engine.compiling import compiled, inlined
from trout_ibm.engine.pools import WEIGHT, Fish, Stock, has, send, trait
from trout_ibm.engine.random import uniform, uniforms
from trout_ibm.engine.weights import some_of, stands_for
from trout_ibm.trout.life.fish import HOME
from trout_ibm.trout.life.river import Model, Years
from trout_ibm.trout.life.stages import pool_of


@compiled
def home_or_stray(
    stock: Stock, p: Model, years: Years, origin: int, stage: int, fish: Fish
) -> None:
    """For a block of fish. With nowhere attractive to stray to, she goes home."""
    homes, luck, attraction = trait(fish, HOME), uniforms(stock.random, fish.n), 0.0
    for year in years:
        attraction += year.attraction
    for i in range(fish.n):
        stream = home = int(homes[i])
        others, number = attraction - years[home].attraction, stands_for(fish, i)
        chance = p.straying.share if others > 0 else 0.0
        if has(fish, WEIGHT):
            strays = some_of(stock.random, number, chance)
            for year in years:
                if strays and year.reach != home and year.attraction:
                    there = some_of(stock.random, strays, year.attraction / others)
                    number, strays = number - there, strays - there
                    others -= year.attraction
                    send(stock, fish, i, pool_of(origin, stage, year.reach), there)
        elif luck[i] < chance:
            stream = _other_stream(years, home, others * uniform(stock.random))
        send(stock, fish, i, pool_of(origin, stage, stream), number)


@inlined
def _other_stream(years: Years, home: int, luck: float) -> int:
    for year in years:
        luck -= 0.0 if year.reach == home else year.attraction
        if luck < 0:
            return year.reach
    return home
