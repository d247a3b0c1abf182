# SPDX-License-Identifier: GPL-2.0-or-later
"""The guest's root file system: an initramfs that holds only the files that were asked for."""

import os
import re
import stat
import subprocess
from pathlib import Path
from typing import BinaryIO

# Parts of a Debian package that no test reads.
BALLAST = re.compile(r"/usr/share/(doc|man|locale|info|lintian|bash-completion)/|/test/|\.a$")


class Image:
    def __init__(self) -> None:
        self.entries: dict[Path, tuple[int, Path | bytes]] = {}

    def folder(self, path: Path) -> None:
        if path != path.parent and path not in self.entries:
            self.folder(path.parent)
            self.entries[path] = (stat.S_IFDIR | 0o755, b"")

    def put(self, path: Path, content: Path | bytes, mode: int = stat.S_IFREG | 0o755) -> None:
        self.folder(path.parent)
        self.entries[path] = (mode, content)

    def link(self, path: Path, target: str) -> None:
        self.put(path, target.encode(), stat.S_IFLNK | 0o777)

    def tree(self, source: Path, path: Path) -> None:
        """Copies a file, or a folder with all that is below it."""
        if source.is_dir():
            self.folder(path)
            for child in source.iterdir():
                self.tree(child, path / child.name)
        elif source.is_file():
            self.put(path, source, source.stat().st_mode)

    def host_file(self, path: Path) -> None:
        """Copies a file to the place that it has on the host, with the links that lead to it."""
        place = Path("/")
        for index, part in enumerate(path.parts[1:], 2):
            place = place.parent if part == ".." else place / part
            if place.is_symlink():
                target = os.readlink(place)
                self.link(place, target)
                self.host_file(place.parent.joinpath(target, *path.parts[index:]))
                return
        if place.is_file():
            self.put(place, place, place.stat().st_mode)

    def packages(self, names: list[str]) -> None:
        """Copies installed Debian packages, with Python's compiled files."""
        for line in output("dpkg-query", "-L", *names).splitlines():
            if not line.startswith("/") or BALLAST.search(line) or not os.path.isfile(line):
                continue
            path = Path(line)
            self.host_file(path)
            if path.suffix == ".py":
                for compiled in path.parent.glob(f"__pycache__/{path.stem}.cpython-*.pyc"):
                    self.host_file(compiled)

    def libraries(self) -> None:
        """Adds the shared libraries that the files so far need."""
        files = [str(c) for _, c in self.entries.values() if isinstance(c, Path) and is_elf(c)]
        listing = subprocess.run(["ldd", *files], capture_output=True, text=True).stdout
        for library in set(re.findall(r"(/\S+) \(0x", listing)):
            self.host_file(Path(library))

    def write(self, archive: BinaryIO) -> None:
        """Writes the "newc" cpio format, in which a folder precedes what it holds."""
        for number, (path, (mode, content)) in enumerate(self.entries.items(), 1):
            # Python trusts a compiled file only if its source kept its time.
            time = int(content.stat().st_mtime) if isinstance(content, Path) else 0
            data = content.read_bytes() if isinstance(content, Path) else content
            archive.write(cpio_entry(number, str(path)[1:], mode, time, data))
        archive.write(cpio_entry(0, "TRAILER!!!", 0, 0, b""))


def output(*command: str | Path) -> str:
    return subprocess.run(command, stdout=subprocess.PIPE, text=True, check=True).stdout.strip()


def is_elf(path: Path) -> bool:
    with open(path, "rb") as file:
        return path.suffix != ".ko" and file.read(4) == b"\x7fELF"


def cpio_entry(number: int, name: str, mode: int, time: int, data: bytes) -> bytes:
    path = os.fsencode(name) + b"\0"
    fields = (number, mode, 0, 0, 1, time, len(data), 0, 0, 0, 0, len(path), 0)
    header = b"070701" + b"".join(b"%08x" % field for field in fields) + path
    return header + bytes(-len(header) % 4) + data + bytes(-len(data) % 4)
