"""Reading and writing paths: what is written stays readable, and what is in doubt is refused."""

from pathlib import Path

import numpy as np
import pytest

from diffik_ros.errors import InputError
from diffik_ros.kinematics.poses import pose_from_rpy
from diffik_ros.recording import PathWriter, RecordedPath, read_path, write_path

SAMPLES = Path(__file__).parent / "samples"  # as users have stored them, so never edit one
SAMPLE_POSES = np.array([pose_from_rpy((0.4 + 0.0125 * k, -0.1, 0.3 - 0.005 * k), (3.0, 0, 0.1 * k)) for k in range(4)])
SAMPLE = RecordedPath(SAMPLE_POSES, 0.25 * np.arange(4), "base_link", "tool0", (0.0, 0.0, 0.1, 0.0, 0.0, 0.0))

POSES = np.array([pose_from_rpy((x, -0.1, 0.3), (2.0 * np.arctan2(0.6, 0.8), 0, 0)) for x in (0.4, 0.45)])
CSV = "time,x,y,z,qx,qy,qz,qw\n0,0.4,-0.1,0.3,0.6,0,0,0.8\n0.5,0.45,-0.1,0.3,0.6,0,0,0.8\n"
HEADER, ROWS = CSV.split("\n", 1)
TUM = ROWS.replace(",", " ")
MILLIMETRES = "0,400,-100,300,0.6,0,0,0.8\n0.5,450,-100,300,0.6,0,0,0.8\n"
W_FIRST = "0 0.4 -0.1 0.3 0.8 0.6 0 0\n0.5 0.45 -0.1 0.3 0.8 0.6 0 0\n"
ANGLES = "0,0.4,-0.1,0.3,73.7398,0,0\n0.5,0.45,-0.1,0.3,73.7398,0,0\n"


@pytest.fixture
def read(tmp_path):
    def read(content, **options):
        file = tmp_path / "path"
        file.write_bytes(content if isinstance(content, bytes) else content.encode())
        return read_path(file, **options)

    return read


@pytest.mark.parametrize("name", ["format_1.txt", "format_1.csv"])
def test_the_stored_format_is_read_and_written_as_ever(name, tmp_path):
    path = read_path(SAMPLES / name)
    assert path.poses == pytest.approx(SAMPLE.poses, abs=1e-5)
    assert path.times == pytest.approx(SAMPLE.times)
    assert (path.frame, path.tip_link, path.tool_offset) == (SAMPLE.frame, SAMPLE.tip_link, SAMPLE.tool_offset)
    write_path(tmp_path / name, SAMPLE)
    assert (tmp_path / name).read_text() == (SAMPLES / name).read_text()


def test_a_recording_that_a_spreadsheet_saved_again_keeps_its_notes(read):
    lines = (SAMPLES / "format_1.csv").read_text().splitlines()
    saved = [f"{line};;;;;;;" if line.startswith("#") else line.replace(",", ";").replace(".", ",") for line in lines]
    path = read("\r\n".join(saved))
    assert path.poses == pytest.approx(SAMPLE.poses, abs=1e-5)
    assert (path.frame, path.tool_offset) == (SAMPLE.frame, SAMPLE.tool_offset)


FORMS = {
    "TUM": TUM,
    "TUM with comments and tabs": "# a path\n# timestamp tx ty tz qx qy qz qw\n" + TUM.replace(" ", "\t"),
    "TUM whose comment has commas": f"# {HEADER}\n{TUM}",
    "a comment puts w first": "# t x y z qw qx qy qz\n" + W_FIRST,
    "CSV": CSV,
    "decimal commas": CSV.replace(",", ";").replace(".", ","),
    "quoted decimal commas": '"' + CSV.replace(",", '","').replace(".", ",").replace("\n", '"\n"')[:-1],
    "UTF-16 with tabs": CSV.replace(",", "\t").replace("\n", "\r\n").encode("utf-16"),
    "a title and empty rows": f"\ufeffsep=,\nGlue bead,,,\n,,,\n{CSV},,,,\n",
    "units in the headings": "Time (s),X (mm),Y [mm],pos_z_mm,qx,qy,qz,qw\n" + MILLIMETRES,
    "units in a row": f"{HEADER}\ns,mm,mm,mm,,,,\n{MILLIMETRES}",
    "milliseconds": CSV.replace("time", "time_ms").replace("0.5,", "500,"),
    "a message's fields": "%time,"
    + ",".join(f"field.pose.{name}" for name in "position.x position.y position.z".split())
    + ",orientation.w,orientation.x,orientation.y,orientation.z\n"
    + W_FIRST.replace(" ", ","),
    "other columns": f"{HEADER},vel_x,note\n" + ROWS.replace("\n", ",7,slow\n"),
    "degrees in Windows-1252": ("t,x,y,z,roll (°),pitch (°),yaw (°)\n" + ANGLES).encode("cp1252"),
}


@pytest.mark.parametrize("content", FORMS.values(), ids=FORMS)
def test_every_form_gives_the_same_path(read, content):
    path = read(content)
    assert path.poses == pytest.approx(POSES, abs=1e-5)
    assert path.times == pytest.approx([0.0, 0.5])


@pytest.mark.parametrize(
    ("content", "cause"),
    [
        (f"{HEADER}\n{MILLIMETRES}", "line 3 has a coordinate of 450 and no unit"),
        (CSV.replace("0.5,", "500,"), "s, ms or ns"),
        ("t,x,y,z,roll,pitch,yaw\n" + ANGLES, "degrees or radians"),
        ("t,x,y,z,rx,ry,rz\n" + ANGLES, "rx, ry, rz could be in any order"),
        (CSV.replace("qx,qy,qz,qw", "q1,q2,q3,q4"), "q1, q2, q3, q4 could be in any order"),
        (ROWS, "no header"),
        ("# position, then wxyz\n" + W_FIRST, "w first"),
        ("x[mm];y[mm];z[mm]\n1,200;0;0\n", "decimal mark or separate thousands"),
        (CSV.replace("x,y", "x[mm],y", 1), "do not name the same unit"),
        (CSV.replace("time", "time[min]"), "has the unit 'min'; expected s, ms, us, ns"),
        (CSV.replace("time", "pos_x"), "'pos_x' and 'x' could each be x"),
        (CSV.replace("qw", "grip"), "no column qw"),
        (CSV.replace("x,y,z", "a,b,c"), "does not name x, y and z"),
        (CSV.replace("0.45", "nan"), "line 3 has 'nan' for x"),
        (CSV.replace("0.45", "1e999"), "line 3 has an infinite"),
        (CSV.replace("0.5,", "#REF!,"), "line 3 has '#REF!' for time"),
        (CSV.replace("0.45", "0,45"), "line 3 has 9 values for 8 columns"),
        (CSV[:-5], "line 3 has nothing for qw"),
        (CSV.replace("0.8", "0.2"), "line 2 has a quaternion of length 0.632"),
        (CSV.replace("0.5,", "0,"), "line 3 has 0 after 0"),
        ("# format: diffik_ros path 2\n" + TUM, "upgrade"),
        (HEADER, "no row of numbers"),
        (b"PK\x03\x04", "save the sheet as CSV"),
    ],
)
def test_what_is_in_doubt_is_refused_by_name(read, content, cause):
    with pytest.raises(InputError, match=cause):
        read(content)


def test_options_settle_a_doubt(read):
    assert read(f"{HEADER}\n{MILLIMETRES}", unit="mm").poses == pytest.approx(POSES)
    assert read(CSV.replace("0.5,", "0,"), timed=False).times is None
    with pytest.raises(InputError, match="is not in cm"):
        read(FORMS["units in a row"], unit="cm")


def test_positions_alone(read):
    path = read("x,y,z\n0.4,-0.1,0.3\n")
    assert not path.has_orientations and path.times is None
    assert path.poses[0, :3, 3] == pytest.approx((0.4, -0.1, 0.3))


def test_a_recording_is_on_disk_pose_by_pose_and_is_never_overwritten_unasked(tmp_path):
    file = tmp_path / "taught.txt"
    with PathWriter(file) as writer:
        writer.add(0.0, POSES[0])
        assert len(read_path(file).poses) == 1
        with pytest.raises(InputError, match="must increase"):
            writer.add(1e-7, POSES[1])
    with pytest.raises(InputError, match="exists"):
        write_path(file, SAMPLE)
    write_path(file, SAMPLE, overwrite=True)
    assert len(read_path(file).poses) == 4
