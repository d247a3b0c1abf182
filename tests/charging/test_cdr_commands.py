# SPDX-License-Identifier: GPL-2.0-or-later
"""sluicectl cdr show and cdr bill, on files alone."""

import csv
import gzip
import json
import random
from pathlib import Path

import pytest

import cdr
from cdr import container, record

SAMPLE = Path(__file__).with_name("sample-format-1.cdr")
VOICE = ("--ims-service", "20")


@pytest.fixture
def write(tmp_path):
    def written(content):
        path = tmp_path / f"{len(list(tmp_path.iterdir()))}.cdr"
        path.write_bytes(content)
        return path
    return written


def totals(bill):
    return [(each["billable_bytes"], each["free_bytes"], each["waived_bytes"])
            for each in bill["subscribers"]]


def test_a_file_of_format_1_is_still_read():
    first, last = cdr.show(SAMPLE)
    assert (first["imsi"], first["apn"], first["part"], first["cause"]) == \
        ("001010000000001", "internet", 1, "max_changes")
    assert (last["sequence"], last["cause"]) == (2, "normal_release")
    assert totals(cdr.bill(*VOICE, SAMPLE)) == [(3400, 600, 1000)]


def test_a_later_format_is_refused_by_name(write):
    result = cdr.sluicectl("cdr", "show", write(SAMPLE.read_bytes().replace(b"ice\1", b"ice\2")))
    assert result.returncode == 1
    assert "offset 58: the file has format version 2" in result.stderr


def test_the_table_and_csv_have_a_row_for_each_container(write):
    path = write(cdr.file(record(1, container(400), container(80, service=20, off=(1, 2)))))
    heading, *rows = map(str.split, cdr.sluicectl("cdr", "show", path).stdout.splitlines())
    assert [(row[heading.index("DATA_OFF")], row[heading.index("UPLINK_BYTES")]) for row in rows] \
        == [("no", "100"), ("yes", "20")]

    rows = list(csv.DictReader(cdr.sluicectl("cdr", "show", "--csv", path).stdout.splitlines()))
    assert [(row["imsi"], row["service_id"], row["downlink_bytes"]) for row in rows] == \
        [("001010000000001", "", "300"), ("001010000000001", "20", "60")]


def test_a_peers_text_stays_text(write):
    path = write(cdr.file(record(1, container(4), apn='=a("b",\n\x1b[2J')))
    row, = csv.DictReader(cdr.sluicectl("cdr", "show", "--csv", path).stdout.splitlines())
    assert row["apn"] == '\'=a("b",??[2J'


def test_a_truncated_file_gives_its_whole_records_and_the_offset(write):
    whole = cdr.file(record(1, container(4)), record(2, container(8)))
    second = len(cdr.file(record(1, container(4))))
    for size, cause in ((second, "it should have"), (second + 2, "inside a record"),
                        (len(whole) - 1, "inside a record")):
        result = cdr.sluicectl("--json", "cdr", "show", write(whole[:size]))
        assert [each["sequence"] for each in json.loads(result.stdout)] == [1]
        assert result.returncode == 1
        assert f"offset {second}: the file is cut short" in result.stderr and cause in result.stderr


def test_a_foreign_record_is_named_and_the_rest_is_read(write):
    path = write(cdr.file(cdr.element(96, [cdr.element(0, 96)]), record(2, container(8))))
    result = cdr.sluicectl("--json", "cdr", "show", path)
    assert [each["sequence"] for each in json.loads(result.stdout)] == [2]
    assert (result.returncode, result.stderr) == \
        (1, f"sluicectl: {path}: offset 56: the record is of kind [96], not a PGW-CDR\n")


@pytest.mark.parametrize("content, cause", [
    (b"", "offset 0: the file is too short"),
    (b"imsi,bytes\n" * 20, "offset 4: not a TS 32.297 file"),
    (gzip.compress(cdr.file()), "compressed with gzip"),
    (cdr.file(record(1)) + b"\n", "longer than its header says"),
], ids=["empty", "text", "gzip", "appended"])
def test_a_foreign_file_is_named_and_the_next_is_read(write, content, cause):
    result = cdr.sluicectl("--json", "cdr", "show", write(content), write(cdr.file(record(9))))
    assert result.returncode == 1 and cause in result.stderr
    assert json.loads(result.stdout)[-1]["sequence"] == 9


@pytest.mark.parametrize("words", [["show", "--cvs", "x"], ["show", "--csv"], ["bill", "--csv"],
                                   ["bill", "x", "--ims-apn"], ["bill", "--ims-service=a", "x"]])
def test_a_wrong_command_line_gets_the_usage(words):
    result = cdr.sluicectl("cdr", *words)
    assert result.returncode == 2 and "usage: cdr" in result.stderr


def test_an_off_period_is_billed_only_if_it_used_an_ims_service(write):
    path = write(cdr.file(record(
        1, container(1000), container(8, free=True),
        container(200, off=(10, 20)), container(40, service=20, off=(10, 20)),
        container(300, service=21, off=(20.000002, 30)), container(0, service=20, off=(20.5, 30)),
        container(16, free=True, off=(40, 50)))))
    bill = cdr.bill(*VOICE, path)
    assert totals(bill) == [(1240, 24, 300)]
    assert [(each["off_since"][11:], each["bytes"], each["billed"])
            for each in bill["subscribers"][0]["off_periods"]] == \
        [("12:00:10.000Z", 240, True), ("12:00:20.000Z", 300, False), ("12:00:40.000Z", 0, False)]

    result = cdr.sluicectl("cdr", "bill", "--csv", path)
    assert result.stdout.splitlines()[1] == "001010000000001,1000,24,540,0,3"
    assert "no --ims option names a service" in result.stderr


@pytest.mark.parametrize("option", [["--ims-apn", "IMS"], ["--ims-rating-group=3, 5"]])
def test_an_off_period_spans_the_connections_and_records_of_one_ue(write, option):
    path = write(cdr.file(
        record(1, container(100, off=(10, 20))), record(2, container(200, off=(10, 40))),
        record(3, container(4, group=5, free=True, off=(35, 45)), apn="ims"),
        record(4, container(50, off=(10, 40)), imsi="001010000000002")))
    assert totals(cdr.bill(*option, path)) == [(300, 4, 0), (0, 0, 50)]


def test_another_vendors_off_periods_are_found_from_the_containers_times(write):
    path = write(cdr.file(record(
        1, container(1000, closed=10), container(200, closed=20, off=True),
        container(40, closed=30, service=20, off=True), container(0, closed=40),
        container(300, closed=50, off=True))))
    bill = cdr.bill(*VOICE, path)
    assert totals(bill) == [(1240, 0, 300)]
    assert [(each["off_since"][17:19], each["off_until"][17:19])
            for each in bill["subscribers"][0]["off_periods"]] == [("10", "30"), ("40", "50")]


def test_the_order_of_files_and_files_given_twice_change_nothing(write):
    rng = random.Random(1)
    records = [record(number, container(rng.randrange(1000), service=rng.choice([20, 21, 22]),
                                        off=(number // 9 * 10, number // 9 * 10 + number % 9)),
                      container(rng.randrange(1000)), imsi=f"00101000000000{number % 3}")
               for number in range(1, 121)]
    paths = [write(cdr.file(*records[at:at + 10])) for at in range(0, 120, 10)]
    expected = cdr.bill(*VOICE, *paths)
    rng.shuffle(records)
    mixed = [write(cdr.file(*records[at:at + 30])) for at in range(0, 120, 20)]

    for others in (paths[::-1] + paths[2:4], mixed):
        bill = cdr.bill(*VOICE, *others)
        assert bill["subscribers"] == expected["subscribers"]
        assert bill["records"] == 120 and bill["duplicates"] > 0 and bill["gaps"] == []


def test_a_gap_in_a_nodes_sequence_is_reported(write):
    path = write(cdr.file(*(record(number, container(4)) for number in (7, 8, 12, 14)),
                          record(10, node="pgw2")))
    result = cdr.sluicectl("--json", "cdr", "bill", path)
    assert result.returncode == 3 and "pgw1: records 9 to 11 are missing" in result.stderr
    assert json.loads(result.stdout)["gaps"] == [{"node_id": "pgw1", "first": 9, "last": 11},
                                                 {"node_id": "pgw1", "first": 13, "last": 13}]


def test_numbers_that_wrap_are_no_gap(write):
    path = write(cdr.file(*(record(number % 2**32) for number in range(2**32 - 2, 2**32 + 2))))
    assert cdr.bill(path)["records"] == 4


def test_numbers_that_start_again_are_not_taken_for_duplicates(write):
    old = write(cdr.file(record(1, container(100)), record(2, container(100))))
    new = write(cdr.file(*(record(number, container(4), opened=900) for number in (1, 2, 3))))
    bill = cdr.bill(new, old, new)
    assert totals(bill) == [(212, 0, 0)]
    assert (bill["duplicates"], [each["sequence"] for each in bill["restarts"]]) == (3, [1])


def test_records_without_numbers_are_told_apart_by_their_file(write):
    paths = [write(cdr.file(*[record(None, container(100))] * 2, sequence=n)) for n in (1, 2)]
    assert totals(cdr.bill(*paths, paths[0])) == [(400, 0, 0)]
