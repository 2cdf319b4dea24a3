import codecs

import pytest

from hippsyn.core.text_files import read_text
from hippsyn.errors import InputError

TEXT = "time (µs);Zelle\n1,5;Müller\n"


def read(tmp_path, content, max_bytes=1000):
    (tmp_path / "file.csv").write_bytes(content)
    return read_text(tmp_path / "file.csv", max_bytes)


@pytest.mark.parametrize("line_end", ["\n", "\r\n", "\r", "\r\r\n"])
@pytest.mark.parametrize(
    "encoding", ["utf-8", "utf-8-sig", "utf-16", "utf-16-le", "utf-16-be", "utf-32"]
)
def test_unicode_gives_the_same_text_without_a_note(tmp_path, encoding, line_end):
    assert read(tmp_path, TEXT.replace("\n", line_end).encode(encoding)) == (TEXT, [])


def test_a_windows_code_page_is_read_with_a_note(tmp_path):
    text, (note,) = read(tmp_path, TEXT.encode("cp1252") + b"\x1a")
    assert text == TEXT
    assert "Windows-1252" in note


def test_a_file_edited_in_two_encodings_keeps_both(tmp_path):
    assert read(tmp_path, "é\n".encode() + "é\n".encode("cp1252"))[0] == "é\né\n"


@pytest.mark.parametrize(
    ("content", "cause"),
    [
        (b"", "empty"),
        (codecs.BOM_UTF8 + b" \r\n", "empty"),
        (b"x" * 1001, "limit"),
        (b"PK\x03\x04rest", "spreadsheet"),
        (b"a,b\n1,2\n\x00\x00\x00", "line 3"),
        (TEXT.encode("utf-16")[:-1], "cut or damaged"),
    ],
)
def test_what_is_no_text_is_refused(tmp_path, content, cause):
    with pytest.raises(InputError, match=f"file.csv.*{cause}"):
        read(tmp_path, content)


def test_a_missing_file_and_a_folder_are_refused(tmp_path):
    with pytest.raises(InputError, match="no such file"):
        read_text(tmp_path / "absent.csv", 10)
    with pytest.raises(InputError, match="a folder"):
        read_text(tmp_path, 10)
