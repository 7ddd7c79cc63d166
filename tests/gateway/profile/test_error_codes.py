"""Which raw codes are no value. The names and ranges are of the kinds that real databases have."""

import pytest

from canvhal.gateway.profile.compiler import compile_profile
from canvhal.gateway.profile.problems import ProfileError
from tests.support.cars import Car
from tests.support.rig import Rig


def invalid_codes(tmp_path, layout, table="", settings="", name="Sig"):
    """`layout` is the signal's line in a DBC, from its length on."""
    dbc = f"BO_ 1 M: 8 Car\n SG_ {name} : 0|{layout} Car\n" + f"VAL_ 1 {name} {table} ;\n" * bool(table)
    car = Car(tmp_path, dbc, f'[property.V]\ntype = "FLOAT"\nvalue = "{name}"\n[signal.{name}]\n{settings}')
    return [code for low, high in car.plan["inputs"][0]["error_codes"] for code in range(low, high + 1)]


NO_VALUE = """NA;N/A;n.a.;SNA;DI_GEAR_SNA;No value;NoDataExists;Not_Available;NotAvailable;Out of range;OutOfRangeHigh
Signal failure;Error Indicator;Faulty;Init;Initializing;Not initialised;Invalid;Unknown_Position;Undefined_3;Reserved
NotUsed_1;Not_Supported;Fehler;Fehlerwert;Initwert;ungültig;ungueltig;ung\ufffdltig;nicht_verbaut;nicht verfügbar
kein Wert;Störung;reserviert;Invalide;Valeur indisponible;Défaut capteur;Erreur;Hors plage;Réservé;Pas de valeur
Inconnu;无效;無效值;故障;信号不可用;初始值;保留;超出范围;無効;異常;エラー;初期値;不定;データなし;무효
Sig_Missing;Missing;Not calibrated;Open circuit;Short to ground;INVLD;NOT_AVBL;No Comm;Lost communication;No signal
Sensor disconnected;Initialize;n.v.;unbefüllt;Kurzschluss;Non dispo;Hors service
信号丢失;未标定;未受信;断線;途絶;フェイル""".replace("\n", ";")
VALUES = """Default;No error;NoFault;kein Fehler;keine Anzeige;nicht betaetigt;Not pressed;Par défaut;Init complete
Initiated;Override;Reserve;Navigation;N;Manual;Snail;Valid;Terrain;无故障;異常なし;正常
Null-Lage;Initial position;初期位置;予約充電;气压异常;保留中;NoInformationAllOK""".replace("\n", ";")


def test_names_that_say_no_value_and_names_that_only_look_so(tmp_path):
    def found(names):
        table = '0 "Off" 1 "On" ' + " ".join(f'{code} "{name}"' for code, name in enumerate(names, 2))
        return [names[code - 2] for code in invalid_codes(tmp_path, '8@1+ (1,0) [0|0] ""', table)]

    assert found(NO_VALUE.split(";")) == NO_VALUE.split(";")
    assert found(VALUES.split(";")) == []


@pytest.mark.parametrize(
    ("name", "bits", "table", "expected"),
    [
        ("Lamp", 1, '0 "OK" 1 "Error"', []),
        ("Quality", 1, '0 "Invalid" 1 "Valid"', []),
        ("Engine", 2, '0 "No error" 1 "Error" 3 "SNA"', [3]),
        ("Engine", 2, '0 "Normal" 1 "Fault"', []),
        ("Engine", 2, '0 "OK" 1 "Warning" 2 "Error" 3 "Not available"', [3]),
        ("EngineFault", 2, '0 "No" 1 "Yes" 2 "Error" 3 "Not available"', [2, 3]),
        ("FaultKind", 8, '0 "None" 1 "Sensor failure" 255 "Error"', [255]),
        ("Cruise", 2, '0 "Not available" 1 "Available" 2 "Active"', []),
        ("Mode", 3, '0 "Normal" 1 "Sport" 7 "Fault"', [7]),
        ("Tyre", 2, '0 "OK" 1 "Low" 2 "Error" 3 "SNA"', [2, 3]),
        ("Stalk", 2, '0 "No signal" 1 "Left" 2 "Right"', []),
        ("Stufe", 2, '0 "Null" 1 "Eins" 2 "Zwei"', []),
        ("Wheel", 3, '0 "Front left" 1 "Front right" 4 "Spare"', []),
        ("Market", 2, '0 "EU" 1 "NA"', []),
    ],
)
def test_a_signal_that_reports_trouble_has_it_as_a_value(tmp_path, name, bits, table, expected):
    assert invalid_codes(tmp_path, f'{bits}@1+ (1,0) [0|0] ""', table, name=name) == expected


@pytest.mark.parametrize(
    ("layout", "table", "expected"),
    [
        ('16@1+ (1,0) [0|255] "rpm"', "", [65531, 65532, 65533, 65534, 65535]),
        ('8@1+ (1,0) [0|255] "rpm"', "", []),
        ('8@1+ (1,0) [0|0] "rpm"', "", []),
        ('8@1+ (0.4,0) [0|101.2] "%"', '0 "Empty" 253 "Full"', [254, 255]),
        ('10@1+ (0.1,0) [0|102.2] "km/h"', "", [1023]),
        ('12@1+ (0.1,0) [0|409.4] "km/h"', '4093 "Limp" 4095 "Limp"', [4095]),
        ('6@1+ (1,0) [0|40] "km/h"', '50 "Limp home"', [50, 62, 63]),
        ('8@1- (1,0) [-126|126] "degC"', "", [-128, -127, 127]),
        ('8@1- (1,0) [0|0] "degC"', '128 "SNA"', [-128]),
        ('4@1+ (1,0) [0|3] ""', '0 "P" 1 "R" 2 "N" 3 "D" 9 "Limp"', [9, 14, 15]),
        ('2@1+ (1,0) [0|1] ""', '0 "disengaged" 1 "engaging" 2 "disengaging" 3 "engaged"', []),
        ('4@1+ (1,0) [0|7] ""', '0 "P" 5 "D" 6 "N" 7 "R" 8 "S"', [14, 15]),
    ],
)
def test_the_range_counts_only_with_a_name_or_at_the_top(tmp_path, layout, table, expected):
    assert invalid_codes(tmp_path, layout, table) == expected


def test_a_profile_adds_codes_and_overrules_them(tmp_path):
    layout, table = '8@1+ (1,0) [0|250] ""', '7 "Fault" 9 "Odd"'
    settings = 'invalid_codes = [1, "0x10..0x11", "Odd"]\nvalid_codes = ["Fault", "251..254"]'
    assert invalid_codes(tmp_path, layout, table, settings) == [1, 9, 16, 17, 255]
    assert invalid_codes(tmp_path, layout, "", "scale = 0.5") == [251, 252, 253, 254, 255]
    assert invalid_codes(tmp_path, layout, "", "length = 10") == []


@pytest.mark.parametrize(
    ("settings", "words"),
    [
        ("invalid_codes = [256]", "256 is not among the raw codes of M.Sig, 0..255"),
        ('valid_codes = ["Falt"]', "Did you mean 'Fault'"),
        ('invalid_codes = ["1..5"]\nvalid_codes = [3]', "is in both"),
    ],
)
def test_mistakes_in_a_profiles_codes(tmp_path, settings, words):
    with pytest.raises(ProfileError, match=words):
        invalid_codes(tmp_path, '8@1+ (1,0) [0|0] ""', '7 "Fault"', settings)


def test_the_codes_of_floats_and_of_64_bits(tmp_path):
    dbc = 'BO_ 1 M: 4 Car\n SG_ F : 0|32@1- (1,0) [0|0] "" Car\nBO_ 2 N: 8 Car\n SG_ W : 0|64@1+ (1,0) [0|9] "" Car\n'
    dbc += 'SIG_VALTYPE_ 1 F : 1;\nVAL_ 1 F 9999 "SNA" ;\n'
    profile = '[property.A]\ntype = "BOOLEAN"\nvalue = "F > 1"\n[property.B]\ntype = "BOOLEAN"\nvalue = "W > 1"'
    rig = Rig(Car(tmp_path, dbc, profile))
    for real, wide in ((2, 2**63), (9999, 2**64 - 1), (0, 0), (float("nan"), 2**64 - 6)):
        rig.run(M={"F": real}, N={"W": wide})
    assert (rig.history("A"), rig.history("B")) == ([True, None, False, None], [True, None, False, True])


@pytest.mark.parametrize(
    ("settings", "expected"),
    [
        ('unit = ""', [[2, 7], [9, 15], [17, 31], [33, 63]]),
        ('valid_codes = ["2..7"]\ninvalid_codes = [32]', [[9, 15], [17, 63]]),
        ("length = 5", []),
    ],
)
def test_an_includers_table_adds_to_the_included_codes_unless_it_moves_the_signal(tmp_path, settings, expected):
    (tmp_path / "mine.toml").write_text(f'format = 1\ninclude = "toyota-rav4"\n[signal.GEAR]\n{settings}')
    inputs = compile_profile(tmp_path / "mine.toml").plan["inputs"]
    assert {str(each["error_codes"]) for each in inputs if each["name"] == "GEAR_PACKET.GEAR"} == {str(expected)}


def test_an_includer_may_add_a_namesake_and_shorten_a_timeout(tmp_path):
    (tmp_path / "own.dbc").write_text('BO_ 1 Own: 1 Car\n SG_ EngineSpeed : 0|8@1+ (1,0) [0|0] "rpm" Car\n')
    (tmp_path / "mine.toml").write_text(
        'format = 1\ninclude = "obd2-poll"\n[bus.obd]\ndbc = "own.dbc"\n[message.EngineAnswer]\ntimeout = 0.5\n'
        '[property.ENGINE_RPM]\nvalue = "Own.EngineSpeed"'
    )
    plan = compile_profile(tmp_path / "mine.toml").plan
    assert [each["timeout_ns"] for each in plan["inputs"] if each["name"].endswith("VehicleSpeed")] == [5e8]
    assert any(each["extended"] for each in plan["messages"])
