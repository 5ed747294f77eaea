"""One made-up home, written out in the layouts of grid operators' and inverter makers' portals."""

from collections.abc import Callable
from dataclasses import dataclass, field
from datetime import UTC, datetime, timedelta
from itertools import groupby
from zoneinfo import ZoneInfo


@dataclass(frozen=True)
class Slot:
    start: datetime
    end: datetime
    number: int  # in its day, from 1
    taken: float  # kWh
    given: float
    taken_so_far: float  # at its end
    given_so_far: float

    @property
    def utc(self):
        return self.start.astimezone(UTC)

    @property
    def last_minute(self):
        return (self.end.astimezone(UTC) - timedelta(minutes=1)).astimezone(self.end.tzinfo)

    @property
    def hour_ending(self):
        return f"{self.start.hour + 1}:00"


def slots(first_day, zone, minutes):
    """Three days. Both registers run from 09:00 to 16:00."""
    info, step = ZoneInfo(zone), timedelta(minutes=minutes)
    midnight = datetime.fromisoformat(first_day).replace(tzinfo=info)
    time, found, so_far = midnight.astimezone(UTC), [], (5000.0, 3000.0)
    while time < midnight + timedelta(days=3):
        start = time.astimezone(info)
        taken = (0.2 + 0.04 * (len(found) * 7 % 11)) * minutes / 60
        given = (0.4 + 0.08 * (len(found) % 5)) * minutes / 60 * (9 <= start.hour < 16)
        number = found[-1].number + 1 if found and found[-1].start.day == start.day else 1
        so_far = so_far[0] + taken, so_far[1] + given
        found.append(Slot(start, (time := time + step).astimezone(info), number, taken, given, *so_far))
    return found


def comma(value):
    return f"{value:.3f}".replace(".", ",")


@dataclass(frozen=True)
class Portal:
    header: str
    row: Callable  # of a slot, or with `by_day` of a day's slots
    minutes: int = 60
    zone: str = "Europe/Berlin"
    exports: bool = True
    encoding: str = "utf-8"
    keys: dict = field(default_factory=dict)
    by_day: bool = False
    newest_first: bool = False

    def content(self, own):
        parts = [list(day) for _, day in groupby(own, lambda s: s.start.date())] if self.by_day else own
        rows = [self.row(part) for part in (parts[::-1] if self.newest_first else parts)]
        return "\n".join([self.header, *rows, ""]).replace("\n", "\r\n").encode(self.encoding)


def pge(day):
    def row(name, value):
        cells = [comma(value(s)).removeprefix("0") for s in day]
        extra = cells.pop(3) if len(cells) == 25 else ""
        cells[2:2] = [""] * (24 - len(cells))
        return f"590543520100000001;{day[0].start:%Y%m%d};{name};{';'.join(cells)};{extra}"

    return "\n".join(
        [
            row("En.Czynna Oddana", lambda s: s.given),
            row("En.Czynna Pobrana", lambda s: s.taken),
            row("En. Czynna zbilansowana", lambda s: s.taken - s.given),
        ]
    )


def both(row, taken, given):
    return lambda s: f"{row(s, taken, s.taken)}\n{row(s, given, s.given)}"


def fluvius(header, date, taken, given, day, night, read, unused):
    def row(s, way, kwh):
        register = f"{way} {day if 7 <= s.start.hour < 22 else night}"
        volume = f"{comma(kwh)};kWh;{read}" if kwh else f";kWh;{unused}"
        return f'{s.start:{date};%X};{s.end:{date};%X};="541448800000000001";1SAG01;Digital;{register};{volume};'

    return Portal(header, both(row, taken, given), 15, encoding="utf-8-sig")


def by_tariff(s, kwh):
    return f"{comma(kwh)};" if 7 <= s.start.hour < 23 else f";{comma(kwh)}"


def agl(s):
    def row(register, name, kwh):
        times = f"{s.start:%d/%m/%Y %I:%M:%S %p},{s.last_minute:%d/%m/%Y %I:%M:59 %p}"
        return f"7000000001,31200000001,EDA01,COMMS4D,10309#{register},{name},{times},{kwh:.4f},0,A"

    heater = 0.05 * (s.start.hour < 3)
    rows = ("E1", "Generalusage", s.taken - heater), ("E2", "Controlledload", heater), ("B1", "Solar", s.given)
    return "\n".join(row(*one) for one in rows)


def jemena(day):
    rows = {
        "Consumption": [s.taken - 0.05 * (s.start.hour < 3) for s in day],
        "Controlled Load Consumption": [0.05 * (s.start.hour < 3) for s in day],
        "Generation": [s.given for s in day],
    }
    return "\n".join(
        f"6001000001,555,{name},{day[0].start:%Y-%m-%d},No," + ",".join(f"{kwh:.4f}" for kwh in own)
        for name, own in rows.items()
    )


def edf(day):
    return "\n".join([f"{day[0].start:%d/%m/%Y};;", *(f"{s.end:%X};{s.taken * 2000:.0f};Réelle" for s in day[::-1])])


HALF_HOURS = ",".join(f"{h // 2:02}:{h % 2 * 30:02} - {(h + 1) // 2 % 24:02}:{(h + 1) % 2 * 30:02}" for h in range(48))
HOURS = ";".join(f"H{hour:02}" for hour in range(1, 25))
ENEDIS = (
    "Identifiant PRM;Type de donnees;Date de debut;Date de fin;Grandeur physique;Grandeur metier;Etape metier;Unite"
)
FINGRID = "Mittauspisteen tunnus;Tuotteen tyyppi;Resoluutio;Yksikkötyyppi;Lukeman tyyppi;Alkuaika;Määrä;Laatu"
POINTS = "643000000000000011", "643000000000000028"
PORTALS = {
    "pge": Portal(f"KodPP;DataOdczytu;Kierunek;{HOURS};Dodatkowa_godzina_dla_zmiany_czasu", pge, by_day=True),
    "tauron": Portal(
        "Data; Strefa; Wartość kWh;Rodzaj;",
        both(lambda s, name, kwh: f"{s.start:%Y-%m-%d} {s.hour_ending};T1;{comma(kwh)};{name};", "pobór", "oddanie"),
        encoding="cp1250",
    ),
    "enea": Portal(
        "Data;Wolumen energii elektrycznej pobranej z sieci (kWh);Wolumen energii elektrycznej oddanej do sieci (kWh)",
        lambda s: f'="{s.last_minute:%Y-%m-%d %H:%M}";"{comma(s.taken)}";"{comma(s.given)}"',
        encoding="utf-16",
    ),
    "fingrid": Portal(
        FINGRID,
        both(
            lambda s, id, kwh: f"{id};8716867000030;PT15M;kWh;BN01;{s.utc:%Y-%m-%dT%H:%M:%SZ};{comma(kwh)};OK", *POINTS
        ),
        15,
        "Europe/Helsinki",
        encoding="cp1252",
        keys={"where": {"Mittauspisteen tunnus": POINTS[0]}, "minus_where": {"Mittauspisteen tunnus": POINTS[1]}},
    ),
    "finnish supplier": Portal(
        "Aika;Osto (kWh);Myynti (kWh);Lämpötila (°C)",
        lambda s: f"{s.start:%d.%m.%Y %H:%M};{comma(s.taken)};{comma(s.given)};4,5",
        zone="Europe/Helsinki",
        encoding="cp1252",
    ),
    "enedis": Portal(
        f"{ENEDIS};Pas en minutes\n00000000000001;Courbe de charge;01/01/2025;31/12/2025;Energie active;Consommation;"
        "Comptage Brut;W;\nHorodate;Valeur",
        lambda s: f"{s.end.isoformat()};{s.taken * 2000:.0f}",
        30,
        exports=False,
    ),
    "enedis by row": Portal(
        "Identifiant PRM;Date de début;Date de fin;Grandeur physique;Grandeur métier;Etape métier;Unité;Horodate;"
        "Valeur;Nature;Pas",
        lambda s: (
            "00000000000001;2025-01-01 00:00:00;2025-12-31 00:00:00;PA;CONS;BRUT;W;"
            f"{s.end:%Y-%m-%d %H:%M:%S};{s.taken * 2000:.0f};B;PT30M"
        ),
        30,
        exports=False,
    ),
    "e-distribuzione": Portal(
        "Giorno;"
        + ";".join(f"{q // 4:02}:{q % 4 * 15:02}-{(q + 1) // 4 % 24:02}:{(q + 1) % 4 * 15:02}" for q in range(96)),
        lambda day: f'"{day[0].start:%d/%m/%Y}";' + "".join(f'"{comma(s.taken)}";' for s in day),
        15,
        exports=False,
        by_day=True,
        keys={"unit": "kWh"},
    ),
    "e-distribución": Portal(
        "CUPS;Fecha;Hora;AE_kWh;AS_KWh;AE_AUTOCONS_kWh;REAL/ESTIMADO",
        lambda s: f"ES0031000000000001AA;{s.start:%d/%m/%Y};{s.number};{comma(s.taken)};{comma(s.given)};;R",
    ),
    "i-de": Portal(
        "CUPS;FECHA-HORA;INV / VER;PERIODO TARIFARIO;CONSUMO Wh;GENERACION Wh;",
        lambda s: (
            f"ES0021000000000001AA;{s.end:%Y/%m/%d %H:%M};{int(bool(s.end.dst()))};Valle;{s.taken * 1000:.0f};"
            f"{s.given * 1000:.0f};"
        ),
    ),
    "datadis": Portal(
        "cups;fecha;hora;consumo_kWh;metodoObtencion;energiaVertida_kWh;energiaGenerada_kWh;energiaAutoconsumida_kWh",
        lambda s: f"ES0021000000000001AA;{s.start:%Y/%m/%d};{s.hour_ending};{comma(s.taken)};Real;{comma(s.given)};;",
    ),
    "wiener netze": Portal(
        "Datum;Zeit von;Zeit bis;AT0010000000000000001000000000001 - Verbrauch [kWh];;",
        lambda s: f"{s.start:%d.%m.%Y;%H:%M:%S};{s.end:%H:%M:%S};{comma(s.taken)};;",
        15,
        exports=False,
        encoding="utf-8-sig",
    ),
    "netz nö": Portal(
        "Messzeitpunkt;Verbrauch (kWh);Qualität;",
        lambda s: f"{s.end:%d.%m.%Y %H:%M};{comma(s.taken)};L1;",
        15,
        exports=False,
        encoding="cp1252",
    ),
    "elhub": Portal(
        "Fra;Til;Målenavn;Volum;Enhet;Kvalitet;Registreringstidspunkt",
        both(
            lambda s, name, kwh: (
                f"{s.start.isoformat()};{s.end.isoformat()};{name};{comma(kwh)};kWh;Målt;2025-12-01T05:10:00+01:00"
            ),
            "KWH 60 Forbruk",
            "KWH 60 Produksjon",
        ),
    ),
    "eloverblik": Portal(
        "MålepunktsID;Fra_dato;Til_dato;Mængde;Måleenhed;Kvalitet;Type",
        lambda s: (
            f"571313100000000001;{s.start:%d-%m-%Y %H:%M:%S};{s.end:%d-%m-%Y %H:%M:%S};"
            f"{comma(s.taken)};KWH;Målt;Tidsserie"
        ),
        exports=False,
        encoding="cp1252",
    ),
    "octopus": Portal(
        "Consumption (kWh), Estimated Cost Inc. Tax (p), Standing Charge Inc. Tax (p), Start, End",
        lambda s: f"{s.taken:.3f}, {s.taken * 24:.2f}, 1.1, {s.start.isoformat()}, {s.end.isoformat()}",
        30,
        "Europe/London",
        exports=False,
    ),
    "esb": Portal(
        "MPRN,Meter Serial Number,Read Value,Read Type,Read Date and End Time",
        both(
            lambda s, way, kwh: (
                f"10000000001,0000000312,{kwh * 2:.3f},Active {way} Interval (kW),{s.end:%d-%m-%Y %H:%M}"
            ),
            "Import",
            "Export",
        ),
        30,
        "Europe/Dublin",
        newest_first=True,
    ),
    "pg&e": Portal(
        'Name,A CUSTOMER\nAddress,"1 MAIN ST, TOWN CA"\nAccount Number,1000000001\nService,Service 1\n\n'
        "TYPE,DATE,START TIME,END TIME,IMPORT (kWh),EXPORT (kWh),COST,NOTES",
        lambda s: f"Electric usage,{s.start:%Y-%m-%d,%H:%M},{s.last_minute:%H:%M},{s.taken:.2f},{s.given:.2f},$0.10,",
        zone="America/Los_Angeles",
    ),
    "solaredge": Portal(
        "Time,Consumption (W),System Production (W),Self Consumption (W),Export (W),Import (W)",
        lambda s: (
            f"{s.start:%d/%m/%Y %H:%M},{s.taken * 4000 + 9:.0f},{s.given * 4000 + 9:.0f},9,"
            f"{s.given * 4000:.0f},{s.taken * 4000:.0f}"
        ),
        15,
    ),
    "fronius": Portal(
        "Datum und Uhrzeit,Direkt verbraucht,Energie aus Batterie bezogen,Energie ins Netz eingespeist,"
        "Energie vom Netz bezogen,PV Produktion,Verbrauch\n[dd.MM.yyyy HH:mm],[Wh],[Wh],[Wh],[Wh],[Wh],[Wh]",
        lambda s: (
            f"{s.start:%d.%m.%Y %H:%M},9,0,{s.given * 1000:.0f},{s.taken * 1000:.0f},{s.given * 1000 + 9:.0f},"
            f"{s.taken * 1000 + 9:.0f}"
        ),
        15,
    ),
    "enphase": Portal(
        "Date/Time,Energy Produced (Wh),Energy Consumed (Wh),Exported to Grid (Wh),Imported from Grid (Wh)",
        lambda s: (
            f"{s.start:%Y-%m-%d %H:%M:%S %z},{s.given * 1000 + 9:.0f},{s.taken * 1000 + 9:.0f},"
            f"{s.given * 1000:.0f},{s.taken * 1000:.0f}"
        ),
        15,
    ),
    "čez": Portal(
        "Datum;Profil +A [kW];Status;Datum;Profil -A [kW];Status",
        lambda s: ";".join(
            f"{s.end:%d.%m.%Y %H:%M:%S};{comma(kwh * 4)};naměřená data OK" for kwh in (s.taken, s.given)
        ),
        15,
        encoding="cp1250",
    ),
    "e-redes": Portal(
        "Data;Hora;Consumo registado (kW);Estado;Injeção registada (kW);Estado",
        lambda s: f"{s.end:%Y/%m/%d;%H:%M};{comma(s.taken * 4)};Real;{comma(s.given * 4)};Real",
        15,
        "Europe/Lisbon",
        encoding="cp1252",
    ),
    "obis profile": Portal(
        "Zeitstempel bis;1-1:1.29.0 [kWh];1-1:2.29.0 [kWh]",
        lambda s: f"{s.end:%d.%m.%Y %H:%M};{comma(s.taken)};{comma(s.given)}",
        15,
    ),
    "last second": Portal(
        "time,import kWh,export kWh", lambda s: f"{s.last_minute:%Y-%m-%d %H:%M}:59,{s.taken:.3f},{s.given:.3f}", 15
    ),
    "fluvius": fluvius(
        "Van (datum);Van (tijdstip);Tot (datum);Tot (tijdstip);EAN-code;Meter;Metertype;Register;Volume;Eenheid;"
        "Validatiestatus;Omschrijving",
        *("%d-%m-%Y", "Afname", "Injectie", "Dag", "Nacht", "Uitgelezen", "Geen verbruik"),
    ),
    "fluvius in english": fluvius(
        "From (date);From (time);Until (date);Until (time);EAN code;Meter;Meter type;Register;Volume;Unit;"
        "Validation status;Description",
        *("%d/%m/%Y", "Offtake", "Injection", "Day", "Night", "Read", "No consumption"),
    ),
    "homewizard": Portal(
        "time,Import T1 kWh,Import T2 kWh,Export T1 kWh,Export T2 kWh,L1 max W,L2 max W,L3 max W",
        lambda s: "\n".join(
            f"{time:%Y-%m-%d %H:%M},{taken:.3f},4651.000,{given:.3f},7482.000,812,95,{s.number}"
            for time, taken, given in [(s.start, 5000, 3000), (s.end, s.taken_so_far, s.given_so_far)][
                s.taken_so_far - s.taken > 5000.001 :
            ]
        ),
        15,
    ),
    "slimmemeterportal": Portal(
        "datum_tijd;levering_normaal;levering_laag;teruglevering_normaal;teruglevering_laag;buitentemperatuur",
        lambda s: f"{s.end:%d-%m-%Y %X %z};{by_tariff(s, s.taken)};{by_tariff(s, s.given)};4,5",
        15,
    ),
    "linz netz": Portal(
        "Datum von;Datum bis;Energiemenge in kWh;Ersatzwert",
        lambda s: (
            f"{s.start:%d.%m.%Y %H:%M};{s.end:%d.%m.%Y %H:%M};"
            + (f";{comma(s.taken)}" if 70 < s.number < 90 else f"{comma(s.taken)};")
        ),
        15,
        exports=False,
    ),
    "e-control": Portal(
        "Ende Ablesezeitraum;Messintervall;Abrechnungsmaßeinheit;AT0010000000000000001000000000001 - Verbrauch [kWh];;",
        lambda s: f"{s.end.isoformat(timespec='minutes')};QH;KWH;{comma(s.taken)};;",
        15,
        exports=False,
    ),
    "netz oö": Portal(
        "Datum;kWh;kW;Status",
        lambda s: f"{s.start:%d.%m.%Y %H:%M};{comma(s.taken)};{comma(s.taken * 4)};VALID",
        15,
        exports=False,
    ),
    "austrian obis rows": Portal(
        "Startdatum;Enddatum;Zählpunktbezeichnung;OBIS;OBIS Kurzbeschreibung;Wert;Einheit;Qualität;",
        both(
            lambda s, name, kwh: f"{s.start:%d.%m.%Y %X};{s.end:%d.%m.%Y %X};{name};{comma(kwh)};kWh;L1",
            "AT0000000000000000000000000000001;OBIS Code 1-1:1.9.0 G.01;Verbrauch laut Messung",
            "AT0000000000000000000000000000002;OBIS Code 1-1:2.9.0 G.01;Erzeugung laut Messung",
        ),
        15,
    ),
    "n3rgy": Portal(
        "timestamp (UTC),energyConsumption (kWh)",
        lambda s: f"{s.end.astimezone(UTC):%Y-%m-%d %H:%M},{s.taken:.3f}",
        30,
        "Europe/London",
        exports=False,
    ),
    "enedis from and to": Portal(
        "debut;fin;kW",
        lambda s: f'{s.start:%Y-%m-%dT%H:%M};{s.end:%Y-%m-%dT%H:%M};"{comma(s.taken * 2)}"',
        30,
        exports=False,
    ),
    "edf": Portal(
        "\nRécapitulatif de mes puissances atteintes en W\n"
        "Date et heure de relève par le distributeur;Puissance atteinte (W);Nature de la donnée",
        edf,
        30,
        exports=False,
        by_day=True,
        newest_first=True,
        encoding="cp1252",
    ),
    "agl": Portal(
        "AccountNumber,NMI,DeviceNumber,DeviceType,RegisterCode,RateTypeDescription,StartDate,EndDate,"
        "ProfileReadValue,RegisterReadValue,QualityFlag",
        agl,
        30,
        "Australia/Brisbane",
    ),
    "jemena": Portal(
        f"NMI,METER SERIAL NUMBER,CON/GEN,DATE,ESTIMATED?,{HALF_HOURS}", jemena, 30, "Australia/Brisbane", by_day=True
    ),
    "origin": Portal(
        "Usage Type,Amount Used,From (date/time),To (date/time)",
        both(
            lambda s, name, kwh: (
                f"{name},{kwh:.3f},{s.start.isoformat()},{s.last_minute.replace(second=59).isoformat()}"
            ),
            "Consumption",
            "Feed In",
        ),
        30,
        "Australia/Sydney",
        newest_first=True,
    ),
    "sdg&e": Portal(
        "Name,A CUSTOMER\nAccount Number,1000000001\nTitle,CSV Export Electric Meter(s)\nResource,Electric\n"
        "Meter Number,01000001\nInterval UOM,Minute(s)\nTotal Duration,3 Days\nUOM,kWh\n"
        "Meter Number,Date,Start Time,Duration,Consumption,Generation,Net",
        lambda s: (
            f'"01000001","{s.start:%-m/%-d/%Y}","{s.start:%-I:%M %p}","15","{s.taken:.4f}","{s.given:.4f}",'
            f'"{s.taken - s.given:.4f}"'
        ),
        15,
        "America/Los_Angeles",
    ),
    "sce": Portal(
        "Energy Usage Information\n\nDetailed Usage\n"
        "Date,Energy Consumption time Period Start,Energy Consumption time Period End,Delivered,Received",
        lambda s: (
            f'"{s.start:%m/%d/%Y} ","{s.start:%m/%d/%Y %I:%M%p} ","{s.end:%m/%d/%Y %I:%M%p} ","{s.taken:.3f}",'
            f'"{s.given:.3f}"'
        ),
        15,
        "America/Los_Angeles",
    ),
    "smart meter texas": Portal(
        "ESIID,USAGE_DATE,REVISION_DATE,USAGE_START_TIME,USAGE_END_TIME,USAGE_KWH,ESTIMATED_ACTUAL,"
        "CONSUMPTION_SURPLUSGENERATION",
        lambda day: "\n".join(
            f"'10000000000000001,{s.start:%m/%d/%Y},{s.start + timedelta(days=1):%m/%d/%Y} 07:40:29, {s.start:%H:%M},"
            f" {s.end:%H:%M},{getattr(s, way):.3f},A,{name}"
            for way, name in (("taken", "Consumption"), ("given", "Surplus Generation"))
            for s in day
        ),
        15,
        "America/Chicago",
        by_day=True,
    ),
    "midnight under the old date": Portal(
        "Datum;Uhrzeit bis;Richtung;kWh",
        both(lambda s, way, kwh: f"{s.start:%d.%m.%Y};{s.end:%H:%M};{way};{comma(kwh)}", "Bezug", "Einspeisung"),
        15,
    ),
}
