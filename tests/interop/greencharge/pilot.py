"""Made-up open data, written by hand. Four hours of one garage, at 0.25 a kWh.

meter   3   7   1   -1
car     0   4   2    0     (asked for 8 kWh from 00:30 to 02:30, but stayed from 01:00 to 03:00)
PV      0   0   2    4
rest    3   3   1    3
"""

T = "20210301T"
LOC = f"INDIVIDUAL-P1D1-{T}000000-LOC.csv"
METER = f"LOG-P1D1-L1-{T}000000-ENCHAR-IMP-EXP-M1.csv"
PV = f"LOG-P1D1-L1-{T}000000-ENERGY-PV-S1.csv"
CHARGE = f"LOG-P1D1-L1-{T}010000-ENERGY-CHARGE-C1.csv"
COST = f"LOG-P1D1-L1-{T}000000-ENCHAR-PG-COST.csv"


def hourly(*values, first=0):
    return "".join(f"{T}{first + hour:02}0000;{value}\n" for hour, value in enumerate(values))


FILES = {
    LOC: f"LOC;Demo;EntryTime;ExitTime;MeterID;MaxPower\nL1;P1D1;{T}000000;;M1;[6]\n",
    LOC.replace("LOC", "METRE"): f"MeterID;LOC;EntryTime\nM1;L1;{T}000000\n",
    LOC.replace("LOC", "EV"): f"EVID;EntryTime;MakeM\nE1;{T}000000;NULL\n",
    LOC.replace("LOC", "PV"): "SolarPlantID;LOC;EntryTime;PeakPower;InvMakeM;InvNum;PVpanels\n"
    f"S1;L1;{T}000000;5;NULL;1;NULL\n",
    LOC.replace("LOC", "CP"): "CPID;LOC;CPName;EntryTime;ChrgCap;Connector\n"
    f'C1;L1;"Bay; left";{T}000000;4;[{{CPType:AC,ConnectorType:Type2}}]\n',
    METER: f"MeterID;Time;SwID\nM1;{T}000000;x\n" + hourly(100, 103, 110, 111, 110),
    PV: f"PlantID;Time;SwID\nS1;{T}000000;x\n" + hourly(0, 0, 0, 2, 6),
    CHARGE: "CPID;LOC;ChrgSessID;Time;EVID;PluginTime;PlugoutTime;ChrgTime;SwID;PowerCh\n"
    f"C1;L1;A;{T}010000;E1;1614560400;1614567600;02:00:00;x;6\n" + hourly(0, 4, 6, first=1),
    f"LOG-P1D1-L1-{T}000000-BOOKING-CP-C1.csv": "ReqID;CPID;LOC;ChrgSessID;Time;EVID;Conn;EventType;Status;"
    f"ChrgConstraint;SwID\nR;C1;L1;;{T}000000;E1;Type2;Initial;Confirmed;"
    f"{{EST:{T}003000,LFT:{T}023000,EnergyStart:10,EnergyEnd:15}};x\nR;;;A;{T}001000;;;Update;;{{EnergyEnd:18}};x\n",
    COST: f"LOC;Type;Time;PriceUnit\nL1;Consume;{T}000000;NOK\n" + hourly(0.25),
}


def pilot(changes=()):
    return {name: text.encode() for name, text in (FILES | dict(changes)).items() if text is not None}
