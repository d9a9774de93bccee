"""A column is judged by its values as well as its header, and advice is given only on evidence."""

import json
import shlex
from pathlib import Path

import pytest
from openpyxl import Workbook

from tests.support.site import cli

ENTERED_LATER = """id,fecha,placa,tipo,km,created_at
1,2026-01-19,TST101,aceite,31000,2026-06-30 10:11:00
2,2026-03-24,TST202,aceite,74500,2026-06-30 10:12:00
"""
HISTORY = "--topic maintenance-done"
RECALL = "--topic work-request --set request_id=R1 --set due=2027-01-20 --set at=now"


@pytest.fixture(autouse=True)
def in_a_scratch_folder(tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)


def send(text, options="", ok=True):
    Path("my file.csv").write_text(text, encoding="utf-8")
    return cli("send", "my file.csv", *shlex.split(options), "--timezone", "UTC", "--dry-run", ok=ok)


def events(result):
    return [json.loads(line) for line in result.stdout.splitlines()]


def refusal(text, options=""):
    return send(text, options, ok=False).stderr


def command_in(message):
    return shlex.split(message.partition("run: pitplan ")[2])


def as_advised(text, options=""):
    """Return the events from the command that the refusal ends with."""
    message = refusal(text, options)
    assert command_in(message), message
    return events(cli(*command_in(message)))


@pytest.mark.parametrize("entered", ["created_at", "timestamp", "Date", "Closed", "Zeitpunkt"])
def test_work_is_not_dated_by_when_it_was_typed_in(entered):
    text = ENTERED_LATER.replace("created_at", entered)
    sent = as_advised(text, f"{HISTORY} --column vehicle_id=placa --column components=tipo")
    assert [event["at"][:10] for event in sent] == ["2026-01-19", "2026-03-24"]


def test_the_user_may_choose_the_time_of_entry():
    options = "--column vehicle_id=placa --column components=tipo --column at=created_at"
    assert events(send(ENTERED_LATER, options))[0]["at"][:10] == "2026-06-30"


def test_a_sheet_with_two_dates_is_not_left_out_of_its_workbook():
    book = Workbook()
    for row in (["Vehicle", "Date", "Task"], ["v1", "2026-01-05", "oil"]):
        book.active.append(row)
    sheet = book.create_sheet("More")
    for row in (["Unit", "Created", "Job", "Fecha"], ["v2", "2026-06-30", "oil", "2026-01-19"]):
        sheet.append(row)
    book.save("fleet.xlsx")
    assert "different dates" in cli("send", "fleet.xlsx", "--dry-run", "--timezone", "UTC", ok=False).stderr


@pytest.mark.parametrize(
    "text",
    [
        "Unit,Job,Opened,Completed\nv1,oil,2026-01-02,2026-01-19\nv2,oil,2026-02-02,2026-02-03\n",
        "Unit,Job,Created,Next due\nv1,oil,2026-01-19,2026-07-19\n",
        "Unit,Job,Created,Fecha\nv1,oil,2026-01-19 10:11,2026-01-19\n",
        "Vehicle,Timestamp,km,Gekauft\nv1,2026-01-19 10:11,5,2020-01-01\nv2,2026-01-19 10:11,7,2021-05-01\n",
    ],
)
def test_nothing_is_asked_if_a_header_settles_the_date_or_the_days_agree(text):
    assert events(send(text))[0]["at"][:10] == "2026-01-19"


def test_of_two_dates_with_nothing_between_them_the_user_must_choose():
    text = "Kennzeichen,Annahme,Abholung,Arbeit\nB-AB 123,13.01.2026,15.01.2026,Ölwechsel\n"
    message = refusal(text)
    assert "put 'Annahme' or 'Abholung' in place of HEADER" in message
    assert "there is no column" in cli(*command_in(message), ok=False).stderr


def test_a_registers_id_is_its_plate_and_not_its_model():
    text = "Placa,Marca/Modelo,Tipo\nTST101,ACME VAN,Furgón\nTST202,ACME VAN,Furgón\nTST303,ACME BUS,Buseta\n"
    sent = as_advised(text, "--topic vehicle")
    assert [event["vehicle_id"] for event in sent] == ["TST101", "TST202", "TST303"]
    assert "pass --topic vehicle" in refusal(text.replace("Placa", "Patente"))


def test_a_column_called_vehicle_that_holds_models_is_not_the_id():
    text = (
        "Vehicle,Reg,Date,Task\nFord Transit,AB12 CDE,2026-01-19,oil\nFord Transit,AB12 CDF,2026-01-20,oil\n"
    )
    assert [event["vehicle_id"] for event in as_advised(text)] == ["AB12 CDE", "AB12 CDF"]


@pytest.mark.parametrize(
    "cells",
    [
        "1,2,3",
        "Paid,Unpaid,Paid",
        "WO-1001,WO-1002,WO-1003",
        "RO-1043,RO-1107,RO-1290",
        "Ana Ruiz,Jo Bloggs,Ana Ruiz",
        "VW T6,MAN TGX18,VW T6",
        "2025-01-01,2025-02-01,2025-01-01",
    ],
)
def test_what_is_no_id_is_never_proposed_as_the_vehicle(cells):
    rows = [f"{cell},2026-01-1{day},oil\n" for day, cell in enumerate(cells.split(","))]
    message = refusal("Spalte,Date,Task\n" + "".join(rows))
    assert "vehicle_id?" not in message
    assert not command_in(message)


@pytest.mark.parametrize(
    "headers",
    [
        "Nº;Orden;Conductor;Matrícula;Fecha;Trabajo;Kilometraje;Importe",
        "Nr;Auftrag;Fahrer;Kennzeichen;Datum;Arbeit;Km-Stand;Kosten",
        "N°;Bon;Chauffeur;Immat.;Date d'entrée;Travaux;Kilométrage;Coût",
        "Lp.;Zlecenie;Kierowca;Nr rej.;Data;Czynność;Przebieg;Koszt",
        "#;OS;Motorista;Placa;Data;Serviço;Quilometragem;Valor",
        "A;B;C;D;E;F;Stand km;H",
        "A;B;C;D;Date;F;km;H",
    ],
)
def test_a_history_in_any_language_is_read_by_the_command_that_is_printed(headers):
    rows = """
1;OT-1001;Ana Ruiz;1234 KLM;19.01.2026;Cambio de aceite;31000;120,50 €
2;OT-1002;Jo Bloggs;9876 BCD;24.01.2026;Bremsen;74500;310,00 €
3;OT-1003;Ana Ruiz;1234 KLM;19.05.2026;Vidange;41000;99,00 €
"""
    last = as_advised(headers + rows)[-1]
    assert last["topic"] == "maintenance-done"
    assert (last["vehicle_id"], last["at"][:10]) == ("1234 KLM", "2026-05-19")
    assert (last["components"], last["odometer_km"], last["cost"]) == (["Vidange"], 41000, 99)


def test_an_odometer_is_known_by_rising_but_its_unit_is_left_to_the_user():
    text = """Wóz,Dzień,Faktura,Licznik
WA 1234A,2026-01-19,5010,31000
KR 9876B,2026-01-20,5033,74500
WA 1234A,2026-02-19,5090,32000
KR 9876B,2026-02-20,5140,75900
"""
    command = command_in(refusal(text))
    assert command[-1] == "odometer_UNIT=Licznik"
    cli(*command, ok=False)
    assert events(cli(*command[:-1], "odometer_km=Licznik"))[-1]["odometer_km"] == 75900


@pytest.mark.parametrize(("beside", "meter"), [("gallons", "odometer_mi"), ("l/100km", "odometer_km")])
def test_an_odometers_unit_is_proposed_by_the_column_beside_it(beside, meter):
    text = f"date,odometer,{beside}\n2026-01-19,61200,9.1\n2026-01-30,61515,8.7\n"
    assert as_advised(text, "--topic telemetry --set vehicle_id=car")[0][meter] == 61200


@pytest.mark.parametrize("header", ["odometer", "Mileage", "Driver's odometer"])
def test_no_unit_is_proposed_without_evidence(header):
    message = refusal(f"vehicle,date,{header},litres\nv1,2026-01-19,61200,9.1\n")
    assert shlex.quote(f"odometer_mi={header}") in message
    assert not command_in(message)


@pytest.mark.parametrize("top", ["Registration", "Recall list\n\nRegistration"])
def test_a_file_of_one_column_is_read(top):
    sent = events(send(f"{top}\nZZ01 AAA\nZZ01 AAB\n", RECALL))
    assert [event["vehicle_id"] for event in sent] == ["ZZ01 AAA", "ZZ01 AAB"]


def test_one_column_under_an_unknown_header_is_proposed():
    assert len(as_advised("Kennzeichen\nB-AB 123\nB-AB 124\n", RECALL)) == 2


def test_one_column_with_no_header_is_told_so():
    assert "has one column, and begins with 'ZZ01 AAA'" in refusal("ZZ01 AAA\nZZ01 AAB\n", RECALL)


@pytest.mark.parametrize("header", ["Reg Plate", "Kennzeichen", "Matrícula"])
def test_a_registers_plates_and_vins_are_aliases(header):
    text = f"""Fleet No,{header},Chassis,Trailer plate,Model
301,AB12 CDE,WDB9066331S000001,TR12 AAA,FH16X
302,AB12 CDF,WDB9066331S000002,TR12 AAB,FH13X
"""
    assert events(send(text, "--topic vehicle"))[0]["aliases"] == ["AB12 CDE", "WDB9066331S000001"]


def test_work_beside_an_odometer_is_not_taken_for_a_reading():
    text = "Vehicle,Date,km,Trabajo\nv1,2026-01-19,5000,Cambio de aceite\n"
    assert as_advised(text)[0]["components"] == ["Cambio de aceite"]
    assert events(send(text.replace("Trabajo", "Remark")))[0]["topic"] == "telemetry"


def refusal_of_saved(text, code_page, command="send"):
    Path("saved.csv").write_text(text, encoding=code_page)
    options = ["--dry-run", "--timezone", "UTC"] if command == "send" else []
    return cli(command, "saved.csv", *options, ok=False).stderr


@pytest.mark.parametrize("command", ["send", "init"])
@pytest.mark.parametrize(
    ("code_page", "header"), [("cp1252", "Hodômetro"), ("cp1250", "Opis usługi"), ("cp1251", "Пробег")]
)
def test_a_header_in_a_code_page_is_the_first_cause_named(command, code_page, header):
    message = refusal_of_saved(f"Prefixo;Data;{header}\n1101;20/01/2026;563464\n", code_page, command)
    assert "saved.csv: the file is not UTF-8" in message
    assert any(f"--encoding {code_page}" in line and header in line for line in message.splitlines())
    assert "\\udc" not in message
    assert bool(command_in(message)) == (code_page == "cp1250")  # Only `ł` rules out the others.


def test_an_unused_header_in_a_code_page_does_not_stop_the_file():
    Path("saved.csv").write_text("vehicle,date,km,Observação\nv,2026-01-20,5,ok\n", encoding="cp1252")
    result = cli("send", "saved.csv", "--dry-run", "--timezone", "UTC")
    assert events(result)[0]["odometer_km"] == 5
    assert "\\udc" not in result.stderr


def test_undated_odometers_are_offered_today_as_their_date():
    text = "Véhicule;Kilométrage\nFK-482-LM;119 190\nGA-117-RT;83 480\nEZ-903-BC;158 700\n"
    assert "today's readings" in refusal(text)
    assert [event["odometer_km"] for event in as_advised(text)] == [119190, 83480, 158700]


def test_init_is_not_advised_to_pass_an_option_of_send():
    text = "Patente;Modelo\nFK-482-LM;Trafic\nGA-117-RT;Expert\nEZ-903-BC;Berlingo\n"
    message = refusal_of_saved(text, "utf-8", "init")
    assert "--register FILE" in message
    assert "--topic" not in message


@pytest.mark.parametrize("options", ["", "--column vehicle_id=Prefixo"])
@pytest.mark.parametrize("header", ["Hodômetro", "Mätarställning"])
def test_the_only_data_of_a_sheet_is_neither_work_nor_ignored(header, options):
    rows = [f"110{bus};20/01/2026;{km}\n" for bus, km in enumerate([563464, 602074, 569556, 611200, 498000])]
    message = refusal(f"Prefixo;Data;{header}\n" + "".join(rows), options)
    assert "components" not in message
    assert "ignore=" not in message


def test_a_file_that_only_needs_its_decimal_mark_is_told_so_once():
    text = "vehicle;date;km\na;2026-01-20;563.464\nb;2026-01-20;602.074\nc;2026-01-20;569.556\n"
    message = refusal(text)
    assert message.count("--decimal comma") == 1
    assert "Mend" not in message
    assert events(send(text, "--decimal comma"))[0]["odometer_km"] == 563464


def test_a_mapped_meter_in_an_undated_register_is_explained():
    text = "vehicle;Przebieg [km]\na;456268\nb;523550\n"
    result = send(text, "--topic vehicle --column 'odometer_km=Przebieg [km]'")
    assert "add --set at=now" in result.stderr


def test_a_table_that_is_left_out_is_noted_without_its_list_of_columns():
    book = Workbook()
    for row in (["vehicle", "date", "km"], ["a", "2026-01-20", 5]):
        book.active.append(row)
    drivers = book.create_sheet("Drivers")
    for row in (["vehicle", "Driver"], ["a", "Ana"]):
        drivers.append(row)
    book.save("book.xlsx")
    said = cli("send", "book.xlsx", "--dry-run", "--timezone", "UTC").stderr
    assert "Left out table 'Drivers': no column is at. To see" in said
    assert "\\n" not in said
