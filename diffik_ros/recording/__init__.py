"""Paths in files: the TUM text format, and CSV with a header. It needs no ROS. docs/recording.md has the formats."""

from diffik_ros.recording.path import RecordedPath
from diffik_ros.recording.reader import read_path
from diffik_ros.recording.writer import PathWriter, write_path

__all__ = ["PathWriter", "RecordedPath", "read_path", "write_path"]
