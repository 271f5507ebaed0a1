import pytest
from hypothesis import given

from tircalib_ros.errors import InputError
from tircalib_ros.io.feature_table import read_features

from support.corruption import corrupt_bytes

HEADER = b"frame,id,x,y\n"
TABLE = HEADER + b'0,7,1.5,2\n0,8,3e1,4\n1,7,"2.5",2\n'


@pytest.fixture
def read_content(tmp_path):
    def write_and_read(content):
        (tmp_path / "features.csv").write_bytes(content)
        return read_features(tmp_path / "features.csv")

    return write_and_read


@pytest.mark.parametrize("zero_count", [0, 5000])
def test_zero_padded_id_is_parsed_exactly(read_content, zero_count):
    features = read_content(HEADER + b"0," + b"0" * zero_count + b"9007199254740993,1,2")
    assert features[0].ids.tolist() == [2**53 + 1]


def test_nul_bytes_error_names_row(read_content):
    """A power loss can leave them at the end of a file."""
    with pytest.raises(InputError, match=r"features\.csv, row 5: it has 1 cells"):
        read_content(TABLE + bytes(16))


@given(content=corrupt_bytes(TABLE))
def test_corrupt_table_is_read_or_rejected(read_content, content):
    assert read_content(TABLE)[0].points.tolist() == [[1.5, 2], [30, 4]]
    try:
        features_by_frame = read_content(content)
    except InputError:
        return
    assert min(features_by_frame) >= 0
    assert all(len(features.ids) for features in features_by_frame.values())


@pytest.mark.parametrize(
    "text",
    [
        "frame,id,x,y\n0,7,1.5,2\n",
        "\ufeffTracks of flight 3\r\nY; X; score; ID; Frame\r\n\r\n2; 1,5; 9; 7; 0\r\n;;;;\r\n",
        "# frame,id,x,y\n0.0e+00,7.0e+00,1.5e+00,2.0e+00",
        '"frame"\t"id"\t"x"\t"y"\n"0"\t"7"\t"1.5"\t"2"\n',
    ],
    ids=["plain", "spreadsheet", "numpy.savetxt", "quoted TSV"],
)
def test_common_csv_dialects_are_parsed(tmp_path, text):
    (tmp_path / "features.csv").write_bytes(text.encode())
    ((frame_index, features),) = read_features(tmp_path / "features.csv").items()
    assert (frame_index, features.ids.tolist(), features.points.tolist()) == (0, [7], [[1.5, 2]])
