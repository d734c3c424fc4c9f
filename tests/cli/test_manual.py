"""Every command line in the README and the manual runs, with its walks cut short."""

import contextlib
import re
import shlex
import shutil
import textwrap
from pathlib import Path

import numpy as np
import pytest
import tifffile
import trimesh
from PIL import Image

from robinmc.cli import main
from robinmc.cli.arguments import build_parser
from tests.helpers.images import blobs

ROOT = Path(__file__).parents[2]
PAGES = [ROOT / "README.md", *sorted((ROOT / "docs").glob("*.md"))]
SHELL_BLOCK = re.compile(r"^```sh\n([^`]*)", re.MULTILINE)
# Indented, at the end of a chain of commands, or in backquotes.
COMMAND = re.compile(r"(?:^ {4}|bin/)robinmc (\w+ [^\n`]+)$|`robinmc (\w+\s[^`]+)`", re.MULTILINE)
NAMED_FILE = re.compile(r"`(\w+\.toml)`[^`]*?\n\n(?:```toml\n([^`]*)```|((?: {4}.*\n)+))")
OF_WALKS = ("solve", "map", "survival", "rate", "diffusivity")
DEAR = ("--scheduler", "fem ", "compare ", "steklov ")

# The reader's own files, where the page does not spell them out.
PROBLEM = """
mesh = "particle.stl"
points = [0, 0, 0]
start = [0, 0, 0]
times = [0.1, 1]
rtol = 0.05
boundary.robin = { q = 1, ambient = "2 + x" }
"""
ATOMS = "".join(
    f"ATOM  {k:5}  CA  HIS A{residue:4}    {3.0 * k:8.3f}   0.000   0.000  1.00 20.00\n"
    for k, residue in enumerate((57, 80, 102), 1)
)


def command_lines():
    for page in PAGES:
        text = page.read_text(encoding="utf-8")
        found = COMMAND.findall(SHELL_BLOCK.sub(lambda m: textwrap.indent(m[1], "    "), text))
        for line in dict.fromkeys(" ".join("".join(groups).split()) for groups in found):
            marks = [pytest.mark.slow] * any(word in line for word in DEAR)
            yield pytest.param(page, line, id=f"{page.name}: {line}", marks=marks)


@pytest.fixture(scope="module")
def files(tmp_path_factory):
    folder = tmp_path_factory.mktemp("manual")
    shutil.copytree(ROOT / "examples", folder / "examples")
    shutil.copy(ROOT / "examples" / "pipe.step", folder / "part.step")
    box = trimesh.creation.box()
    box.export(folder / "particle.stl")
    # With no ends, it is an open tube.
    box.update_faces(box.face_normals[:, 2] == 0)
    box.export(folder / "tube.stl")
    box = trimesh.creation.box()
    box.faces[0] = box.faces[0, ::-1]
    box.export(folder / "turned.stl")
    shutil.copy(ROOT / "examples" / "heat_sink.msh", folder / "part.msh")
    (folder / "problem.toml").write_text(PROBLEM)
    (folder / "ring.toml").write_text(PROBLEM)
    (folder / "protein.pdb").write_text(ATOMS)
    (folder / "molecule.pqr").write_text(ATOMS.replace("1.00 20.00", "0.000 2.000"))
    rock = blobs((24, 24), 0.8, 2, 1).astype(np.uint8)
    tifffile.imwrite(folder / "rock.tif", rock)
    tifffile.imwrite(folder / "electrode.tiff", (1 - rock) * np.tile(np.uint8([85, 170]), 12))
    (folder / "slices").mkdir()
    for k in range(3):
        Image.fromarray(rock * 255).save(folder / "slices" / f"{k}.png")
    return folder


@contextlib.contextmanager
def on_this_computer(words):
    """The address of a scheduler is that of a cluster which the test starts."""
    if "--scheduler" not in words:
        yield words
        return
    distributed = pytest.importorskip("distributed")
    options = {"host": "127.0.0.1", "protocol": "tcp", "dashboard_address": None}
    with distributed.LocalCluster(n_workers=1, processes=False, **options) as cluster:
        place = words.index("--scheduler") + 1
        yield [*words[:place], cluster.scheduler_address, *words[place + 1 :]]


@pytest.mark.parametrize(("page", "line"), list(command_lines()))
def test_command_line(page, line, files, tmp_path, monkeypatch, capsys):
    monkeypatch.chdir(shutil.copytree(files, tmp_path / "clone"))
    for name, fenced, indented in NAMED_FILE.findall(page.read_text(encoding="utf-8")):
        Path(name).write_text(fenced or textwrap.dedent(indented), encoding="utf-8")
    words = shlex.split(line.replace("FILE", "part.msh").replace("COMMAND", "info"), comments=True)
    is_open = "--cap" in words or "scan.toml" in words
    shutil.copy("tube.stl" if is_open else "turned.stl", "scan.stl")
    if words[0] in OF_WALKS and "--time-limit" not in words:
        words += ["--time-limit", "1"]
    if "--help" in words:
        with pytest.raises(SystemExit, match="0"):
            main(words)
    else:
        with on_this_computer(words) as given:
            code = main(given)
        assert code == 0, capsys.readouterr().err
        assert all(Path(name).stat().st_size for name in build_parser().parse_args(words).out)
    assert capsys.readouterr().out


def test_every_command_is_shown():
    shown = {each.values[1].split()[0] for each in command_lines()}
    assert (
        shown
        >= set(re.findall(r"^ {4}(\w+)", build_parser().format_help(), re.MULTILINE))
        > {"info"}
    )
