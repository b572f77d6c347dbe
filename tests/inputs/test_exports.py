"""Made-up discharge in the forms that agencies export, and other things in those same forms."""

import datetime

import pytest
from hypothesis import given, settings
from hypothesis import strategies as st

from ipm_reference.parameters import InputError
from trout_ibm.inputs.discharge import read_discharge

FLOWS = {2001: 10.5, 2002: 20.5, 2003: 60.5}
DAYS = [datetime.date(year, 7, 1) + datetime.timedelta(n) for year in FLOWS for n in range(153)]
SCORES = pytest.approx([-0.756, -0.378, 1.134], abs=1e-3)

AUSTRIA = (
    "Messstelle: ;X\nPegelnullpunkt:\n gültig seit: ;Höhe [m ü.A.]:\n 01.01.1998 ;177\n"
    "Exportzeitraum: ;01.09.1970; bis ;01.09.2023\nHinweis: ;Lücke\nEinheit: ;{}\nWerte:"
)
BAVARIA = 'Gewässer:;X\n\n"Tageswerte {}"\nDatum;Mittelwert;Maximum;Minimum;Prüfstatus'
AUSTRALIA = "#Station Number,41\n#Unit Name,{}\n#Timestamp,Value,Quality Code,Interpolation Type"
BRITAIN = "file,timestamp,2020-01-02T03:04:05\ndataType,parameter,{}\ndata,last,2003-11-30"
CANADA = "Daily Discharge (PARAM = 1) and Daily Water Level (PARAM = 2)\n ID,PARAM,Date,Value,SYM"
FRANCE = "code_station;date_obs_elab;resultat_obs_elab;date_prod;code_statut;grandeur_hydro_elab"
USGS = "id,monitoring_location_id,parameter_code,statistic_id,time,value,unit_of_measure"

# What stands above the rows, and a day's rows. `c` is the flow with a decimal comma.
FORMS = {
    "Austria": (AUSTRIA.format("m³/s"), "{d:%d.%m.%Y} 00:00:00 ;  {c}00"),
    "Bavaria": (BAVARIA.format("Abfluss [m³/s]"), "{d};{c};99;1;Geprueft"),
    "Australia": (AUSTRALIA.format("cumec"), "{d}T00:00:00.000+10:00,{q},10,603"),
    "Britain": (BRITAIN.format("Flow"), "{d},{q}"),
    "England": ("measure,dateTime,date,value", "a1-flow-m-86400-m3s,{d}T09:00:00,{d},{q}"),
    "Canada": (CANADA, "0A,2,{d:%Y/%m/%d},1.9,\n0A,1,{d:%Y/%m/%d},{q},B"),
    "France": (FRANCE, "J1;{d};{q};2020-01-01T10:00:00Z;16;QmnJ"),
    "Finland": ("Päivä;Virtaama [m³/s];Lippu", "{d.day}.{d.month}.{d.year};{c}"),
    "Sweden": (
        "Namn;Id\nX;1\n\nDatum (svensk tid);Vattenföring (Dygn);Kvalitet;;",
        "{d};{q};G;;;x",
    ),
    "Spain": ("Año;Mes;Día;Altura (m);Caudal", "{d.year};{d.month};{d.day};1,2;{c}"),
    "GRDC": ("# DATA\nYYYY-MM-DD;hh:mm; Value", "{d};--:--;  {q:.3f}"),
    "USGS service": (USGS, "{d}a,U1,00060,00003,{d},{q},ft^3/s\n{d}b,U1,00060,00001,{d},99,ft^3/s"),
    "dataretrieval": (
        "datetime,00060_Maximum,00060_Mean,00060_Mean_cd",
        "{d} 00:00:00+00:00,99,{q},A",
    ),
    "a station in the heading": ("date,Flow at station 5", "{d},{q}"),
    "Q and H": ("date,type,value", "{d},Q,{q}\n{d},H,3"),
    "nothing but rows": ("", "{d:%Y%m%d}/1200   {q}"),
    "another column's correction and flag": (
        "date,flow,level_corrected,level_flag",
        "{d},{q},1.25,bad",
    ),
    "every row twice": ("date,flow", "{d},{q}\n{d},{q}"),
}
NOT_DISCHARGE = {
    "unit above": (AUSTRIA.format("cm"), "{d:%d.%m.%Y};{c}", "says water level"),
    "title": (BAVARIA.format("Wasserstand"), "{d};{c};99;1;Geprueft", "says water level"),
    "unit in a comment": (AUSTRALIA.format("m"), "{d},{q},10,603", "says water level"),
    "parameter above": (BRITAIN.format("Rainfall"), "{d},{q}", "says precipitation"),
    "against the heading": ("Parameter: stage\ndate,flow", "{d},{q}", "says water level"),
    "statistic above": ("Statistic: daily max\ndate,flow", "{d},{q}", "says a maximum"),
    "legend": (CANADA, "0A,2,{d},{q},", '"2" is water level'),
    "other legend": ("level is PARAM 1\nPARAM,Date,Value", "1,{d},{q}", "says water level"),
    "French code": (FRANCE, "J1;{d};{q};2020-01-01;16;HIXnJ", "is water level"),
    "USGS code": (USGS, "{d}a,U1,00010,00003,{d},{q},degC", "is water temperature"),
    "code without its zeros": ("parameter_code,date,value", "65,{d},{q}", '"65" is water level'),
    "unknown code": ("parameter,date,value", "17,{d},{q}", "does not plainly say discharge"),
    "statistic": (USGS, "{d}a,U1,00060,00001,{d},{q},ft^3/s", "is a maximum"),
    "unit column": ("date,flow,unit", "{d},{q},ft", '"ft" is water level'),
    "unit row": ("date,value\n,cm", "{d},{q}", '"value" is water level'),
    "unnamed column of names": ("date,what,value", "{d},Vannstand,{q}", "is water level"),
    "heading": ("Date (TU),Valeur (en m)", "{d},{q}", "is water level"),
    "two stations": ("date,name,flow", "{d},A,{q}\n{d},B,3", "--keep name=A"),
    "station after station": ("ID,date,flow", "A{d.year},{d},{q}", "several series"),
    "station codes": ("code_station,date,flow", "A{d.year},{d},{q}", "several series"),
    "two unnamed columns": ("", "{d},{q},1.2", "no row of column names"),
}


def export(top, row, bottom=""):
    rows = (row.format(d=d, q=FLOWS[d.year], c=f"{FLOWS[d.year]}".replace(".", ",")) for d in DAYS)
    return "\n".join([top, *rows, bottom])


@pytest.mark.parametrize("form", FORMS.values(), ids=FORMS)
def test_exports_open_as_they_are(write, form):
    assert read_discharge(write(export(*form)))["series_summer"] == SCORES


@pytest.mark.parametrize(("top", "row", "message"), NOT_DISCHARGE.values(), ids=NOT_DISCHARGE)
def test_what_a_file_says_that_it_measures_is_never_ignored(write, top, row, message):
    with pytest.raises(InputError, match=message):
        read_discharge(write(export(top, row)))


GRDC = "# Unit: m³/s\n# DATA\nYYYY-MM-DD;hh:mm; Original; Calculated; Flag"


@pytest.mark.parametrize(
    ("top", "row", "faulty"),
    [
        (GRDC, "{d};--:--; {q:.3f}; -999.000; -999", "{d};--:--; 0.000; 20.500; 1"),
        (GRDC, "{d};--:--; {q:.3f}; -999.000; -999", "{d};--:--; 0.000; 0.000; 99"),
        ("date,Calculated,Original", "{d},-999,{q}", "{d},20.5,0"),
        ("date,flow,flow_corrected", "{d},{q},", "{d},0,20.5"),
        ("date,flow,quality", "{d},{q},Good", "{d},0,Suspect"),
        (AUSTRALIA.format("cumec"), "{d},{q},10,603", "{d},0,210,603"),
    ],
)
def test_an_agencys_corrections_and_flags_are_heeded(write, top, row, faulty):
    text = export(top, row)
    for day in DAYS[160:170]:
        text = text.replace(row.format(d=day, q=20.5), faulty.format(d=day))
    assert text != export(top, row)
    assert read_discharge(write(text))["series_summer"] == SCORES


@pytest.mark.parametrize("datums", [1, 12])
@pytest.mark.parametrize("above", ["Gauge datum:", "Gauge datum", "Datum;Höhe"])
@pytest.mark.parametrize("header", ["Werte:", "date;flow", "Datum;Wert"])
def test_a_gauges_datum_is_not_the_table(write, above, datums, header):
    top = "\n".join([above, *(f"01.01.{1980 + n};177" for n in range(datums)), header])
    assert read_discharge(write(export(top, "{d:%d.%m.%Y};{c}")))["series_summer"] == SCORES


def test_years_of_level_after_years_of_flow_are_left_out(write):
    seasons = read_discharge(write(export(CANADA, "0A,1,{d},{q},").replace("1,2003", "2,2003")))
    assert seasons["series_years"] == (2001, 2002)
    assert '"2" is water level' in " ".join(seasons["notes"])


def test_a_dry_river_has_no_flow_and_a_broken_gauge_no_value(write):
    text = export("datetime\t1_00060_00003\n20d\t14n", "{d}\t{q}")
    for day, cell in enumerate(["Dry", "ZFl", "31.5", "Pmp", "-999"], start=1):
        text = text.replace(f"2001-07-0{day}\t10.5", f"2001-07-0{day}\t{cell}")
    assert read_discharge(write(text))["series_summer"] == SCORES


def test_the_hour_that_comes_twice_in_autumn_is_no_second_station(write):
    hours = "".join(f"2001-10-28 {hour:02}:00,10.5\n" for hour in range(23))
    twice = hours + "2001-10-28 23:00,10\n2001-10-28 23:00,11\n"
    text = export("date,flow", "{d},{q}").replace("2001-10-28,10.5\n", twice)
    assert read_discharge(write(text))["series_autumn"] == SCORES


TEXT = st.sampled_from(
    ["Station{s}X 1", "Exported{s}2020-01-02", "Area:{s}12.5{s}km2", "# made up", "", "Read me"]
)


@settings(derandomize=True, deadline=None, database=None, max_examples=25)
@given(
    st.lists(TEXT, max_size=5),
    st.sampled_from(["", "date{s}flow", "Dag{s}Verdi", "Zeit (MEZ){s}Q [l/s]{s}Bemerkung"]),
    st.lists(st.sampled_from(["", "DISCLAIMER", "Use with care, please", "Sum{s}14"]), max_size=3),
    st.sampled_from([(",", "q"), (";", "q"), (";", "c"), ("\t", "c"), ("|", "q")]),
    st.sampled_from(["%Y-%m-%d", "%d.%m.%Y 12:00", "%m/%d/%y", "%d %b %Y", "%Y%m%d"]),
)
def test_nothing_around_a_series_changes_it(write, above, header, below, marks, date):
    top, bottom = ("\n".join(lines).format(s=marks[0]) for lines in ([*above, header], below))
    text = export(top, f"{{d:{date}}}{marks[0]}{{{marks[1]}}}", bottom)
    seasons = read_discharge(write(text))
    assert seasons["series_summer"] == SCORES
    assert "missing" not in " ".join(seasons["notes"])
