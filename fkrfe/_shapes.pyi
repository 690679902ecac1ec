from fkrfe._data import Codes, Floats, Singles

def write_units(
    values: Floats,
    ranks: Codes,
    counts: Codes,
    grid: Floats,
    out: Singles,
    skews: Singles,
) -> None: ...
