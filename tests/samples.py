"""Small station files, written as archives and people write them."""

import numpy as np
import pandas as pd

IDS = ["007", "0420", "15"]
MONTHS = ["Jan", "Feb", "Mar", "Apr", "May", "Jun", "Jul", "Aug", "Sep", "Oct", "Nov", "Dec"]
POSITIONS = (
    "id,name,lon,lat\n15,Cork,-8.5,51.75\n99,Else,1,2\n007,Zürich,8.5,47.25\n0420,B,151,-33.5\n"
)


def write(folder, text, name="table.csv"):
    path = folder / name
    path.write_bytes(text.encode() if isinstance(text, str) else text)
    return path


def wide(freq="MS", periods=24):
    """Give a column for each station, with one gap."""
    times = pd.date_range("1961-01-01", periods=periods, freq=freq, name="date")
    values = np.random.default_rng(0).normal(3, 8, (periods, 3)).round(1)
    values[4, 1] = np.nan
    return pd.DataFrame(values, times, IDS)


def long(table):
    return table.reset_index().melt("date", var_name="station", value_name="tas")


def by_month(table):
    rows = [
        [station, year, *months]
        for station in table
        for year, months in table[station].groupby(table.index.year)
    ]
    return pd.DataFrame(rows, columns=["station", "year", *MONTHS])


def fixed_line(start, cells, count):
    """Give a line of either GHCN archive. A cell is a number, or a number and three flags."""
    cells = [cell if isinstance(cell, tuple) else (cell, "  6") for cell in cells]
    cells += [(-9999, "   ")] * (count - len(cells))
    return start + "".join(f"{value:5d}{flags}" for value, flags in cells) + "\n"


DLY = "".join(
    fixed_line(f"USC00000001{month}{element}", cells, 31)
    for month, element, cells in [
        ("196102", "TMAX", [-123, (300, " S6"), -9999, 7]),
        ("196102", "PRCP", [(0, "T 6"), 12345, (0, "P 6")]),
        ("196102", "SNOW", [25]),
        ("196104", "TMAX", [201]),
    ]
)
DLY_STATIONS = (
    "ASN00000002 -33.8607  151.2050 -999.9    SYDNEY (OBSERVATORY HILL)      GSN     94768\n"
    "USC00000001  41.5422  -87.2881  195.1 IN SOME PLACE 2 WNW                   HCN      \n"
)
NCEI = (
    '"STATION","DATE","LATITUDE","LONGITUDE","ELEVATION","NAME","PRCP","PRCP_ATTRIBUTES","TMAX",'
    '"TMAX_ATTRIBUTES"\n'
) + "".join(
    f'"USC00000001","1961-02-0{day}","41.5","-87.25","195.1","SOME PLACE, IN US",{cells}\n'
    for day, cells in [
        (1, '"    0","T,,6,0700"," -123",",,6"'),
        (2, '"12345",",,6,","  300",",S,6"'),
        (4, ',,"    7",",,6"'),
    ]
)
BY_STATION = "".join(
    f"USC00000001,1961020{row},6,\n"
    for row in ("1,TMAX,-123,,", "1,PRCP,0,T,", "2,TMAX,300,,S", "4,TMAX,7,,")
)
GHCNM = fixed_line(
    "ACW000116041961TAVG", [-142, (183, "a k"), (999, " Ok"), (512, " Ak"), (77, "E  ")], 12
) + fixed_line("AE0000411961962TAVG", [1850], 12)
GHCNM_STATIONS = (
    "ACW00011604  57.7667   11.8667   18.0 SAVE                          \n"
    "AE000041196  25.3330   55.5170 -999.0 SHARJAH_INTER_AIRP            \n"
)
ECAD = (
    "A CLIMATE DATASET, file created on 20-10-2021\n\n01-06 SOUID: Source identifier\n"
    "08-15 DATE : Date YYYYMMDD\n\n SOUID,    DATE,   RR, Q_RR\n"
    "100042,19810101,   39,    0\n100042,19810102,  900,    1\n"
    "100042,19810103,-9999,    9\n219155,19810104,    0,    0\n"
)
CLIMPACT = (
    "1936 01 01 -99.9   23.7   18.7\n1936 01 02   0.5  -99.9   -1\n1936 01 04  12  25  19.7\n"
)
