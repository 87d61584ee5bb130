"""A file's stamp changes when the file does, whatever its size and date."""

import os
import time

import pytest

from rankscan.pipeline._stamps import Stamps


@pytest.fixture
def path(tmp_path):
    path = tmp_path / "depth.bed"
    path.write_text("first")
    return path


def stamp_in_a_run(path):
    """Each run starts from what earlier ones have recorded."""
    stamps = Stamps(path.with_name("inputs.json"))
    stamps.remember([path])
    return stamps.of(path)


def size_and_date(path):
    return [path.stat().st_size, path.stat().st_mtime_ns]


def overwrite_keeping_the_date(path, text):
    before = path.stat()
    while path.stat().st_ctime_ns == before.st_ctime_ns:  # the file system's clock is coarse
        time.sleep(0.005)
        path.write_text(text)
        os.utime(path, ns=(before.st_atime_ns, before.st_mtime_ns))


def test_an_untouched_file_keeps_the_stamp_that_earlier_releases_gave_it(path):
    assert stamp_in_a_run(path) == size_and_date(path)
    assert stamp_in_a_run(path) == size_and_date(path)


def test_a_new_size_or_an_older_date_is_noticed(path):
    first = stamp_in_a_run(path)
    overwrite_keeping_the_date(path, "a longer text")
    longer = stamp_in_a_run(path)
    os.utime(path, (0, 0))
    assert first != longer != stamp_in_a_run(path) == size_and_date(path)


def test_each_change_that_keeps_size_and_date_is_noticed_once(path):
    stamps = [stamp_in_a_run(path)]
    for text in ("other", "third"):
        overwrite_keeping_the_date(path, text)
        stamp = stamp_in_a_run(path)
        assert stamp not in stamps
        assert stamp_in_a_run(path) == stamp
        stamps.append(stamp)


def test_a_disguised_change_is_noticed_after_a_plain_one(path):
    stamp_in_a_run(path)
    os.utime(path, (0, 0))
    redated = stamp_in_a_run(path)
    overwrite_keeping_the_date(path, "other")
    assert stamp_in_a_run(path) != redated


def test_a_dry_run_sees_the_change_and_records_nothing(path):
    record = path.with_name("inputs.json")
    assert Stamps(record).of(path) == size_and_date(path) and not record.exists()
    first = stamp_in_a_run(path)
    overwrite_keeping_the_date(path, "other")
    assert first != Stamps(record).of(path) == stamp_in_a_run(path)


def test_a_run_on_other_files_forgets_nothing(path):
    first = stamp_in_a_run(path)
    other = path.with_name("other.bed")
    other.touch()
    stamp_in_a_run(other)
    overwrite_keeping_the_date(path, "other")
    assert stamp_in_a_run(path) != first


def test_a_file_that_is_yet_to_be_made_has_no_stamp(tmp_path):
    assert stamp_in_a_run(tmp_path / "absent.bam") is None


def test_a_damaged_record_is_started_anew(path):
    path.with_name("inputs.json").write_text('{"cut sho')
    first = stamp_in_a_run(path)
    overwrite_keeping_the_date(path, "other")
    assert size_and_date(path) == first != stamp_in_a_run(path)
