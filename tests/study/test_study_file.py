import contextlib
import copy
import json

import jsonschema
import pytest
import yaml
from hypothesis import given, settings
from hypothesis import strategies as st

from simpkg import StudyError
from simpkg.study.load import load_study
from simpkg.study.plan import plan_cells
from simpkg.study.reading.editor_schema import study_schema
from simpkg.study.resolved import Study
from tests.helpers import ROOT, bundled, study

CLEAN = """\
name: café
seed: 10
replicates: 100
sample_sizes: [100000]
methods: [importance, self_normalized]
proposals:
  g: {family: normal, scale: 2}
problems:
  p:
    target: {family: t, df: 3}
    estimands: {e: x**2 * (x > 0 and x < 1)}
"""
BUNDLED = [ROOT / "config" / "config.yaml", *sorted((ROOT / "config" / "studies").glob("*.yaml"))]


def load(tmp_path, content, name="study.yaml"):
    (tmp_path / name).write_bytes(content.encode() if isinstance(content, str) else content)
    return load_study(tmp_path / name)


def work(resolved):
    return resolved.name, sorted(cell.work for cell in plan_cells(resolved))


def refusal(tmp_path, content):
    with pytest.raises(StudyError) as caught:
        load(tmp_path, content)
    return str(caught.value).replace(f"{tmp_path}/", "")


@pytest.mark.parametrize(
    "content",
    [
        *(
            CLEAN.encode(code)
            for code in ("utf-8-sig", "utf-16", "utf-16-le", "utf-16-be", "cp1252")
        ),
        CLEAN.replace("\n", "\r\n"),
        CLEAN.replace("é", "e\u0301"),
        json.dumps(yaml.safe_load(CLEAN), indent="\t"),
        json.dumps(yaml.safe_load(CLEAN), separators=(",", ":")),
        *(CLEAN.replace("[100000]", size) for size in ("1e5", "[100_000]", "[10^5, 1.0e+5]")),
        *(CLEAN.replace("normal,", f"{name},") for name in ("Normal", "gaussian")),
        CLEAN.replace("family: t,", "family: student_t, loc: 0,"),
        CLEAN.replace("seed: 10", "seed: 010"),
        CLEAN.replace("x**2", "x^2"),
        CLEAN.replace("self_normalized", "{method: Self-Normalised, antithetic: no}"),
        CLEAN.replace("{family: normal,", "{<<: &base {family: normal},"),
        f"---\n{CLEAN}...\n",
    ],
    ids=range(20),
)
def test_the_same_study_however_it_is_typed(tmp_path, content):
    assert work(load(tmp_path, content)) == work(load(tmp_path, CLEAN))


@pytest.mark.parametrize("name", ["no", "null", "1e5", "true", "a b.c/é", "010"])
def test_any_name_stays_as_written(tmp_path, name):
    assert list(load(tmp_path, CLEAN.replace("  p:", f"  {name}:")).problems) == [name]


def test_a_code_page_that_cannot_be_known_is_refused(tmp_path):
    assert "line 1: this is neither UTF-8" in refusal(
        tmp_path, CLEAN.replace("café", "кафе").encode("cp1251")
    )


def test_commas_and_indices_need_no_quotes(tmp_path):
    content = CLEAN.replace("df: 3", "df: 3, dim: 2").replace(
        "x**2 * (x > 0 and x < 1)", "where(x[0] > 0, max(x[1], 1), 0), f: x[-1]"
    )
    estimands = load(tmp_path, content).problems["p"].estimands
    assert [spec.parts[0].expression for spec in estimands.values()] == [
        "where(x[0] > 0, max(x[1], 1), 0)",
        "x[-1]",
    ]


def test_all_mistakes_come_at_once_with_file_line_and_key(tmp_path):
    content = """\
name: many
replicats: 10
sample_sizes: [100]
ratios: [2, 0.5]
methods: [importanse, {method: sir, grid: 5}]
proposals:
  g: {family: normal, scale: -1}
  h: {family: cauchi}
problems:
  p:
    target: {family: t, df: 3}
    estimands:
      e: abs(y)
      f: x
      f: x^2
"""
    expected = [
        "line 2: replicats: unknown key 'replicats'; did you mean 'replicates'?",
        "line 4: ratios[1]: expected a ratio m/n of at least 1, not 0.5",
        "line 5: methods[0]: unknown method 'importanse'; did you mean 'importance'?",
        "line 5: methods[1].grid: sir has no option grid",
        "line 7: proposals.g.scale: expected a positive number, not -1",
        "line 8: proposals.h.family: unknown family 'cauchi'; did you mean 'cauchy'?",
        "line 13: problems.p.estimands.e: unknown name 'y'",
        "line 15: problems.p.estimands.f: duplicate key, first given on line 14",
    ]
    lines = refusal(tmp_path, content).splitlines()
    assert len(lines) == len(expected)
    for line, start in zip(lines, expected, strict=True):
        assert line.startswith(f"study.yaml, {start}")


@pytest.mark.parametrize(
    ("old", "new", "words"),
    [
        ("replicates: 100", "replicates: 1.5", "whole number"),
        ("replicates: 100", "replicates: true", "or auto, not True"),
        ("replicates: 100", "replicates:", "expected a value"),
        ("replicates: 100", "confidence: 95", "between 0 and 1"),
        ("replicates: 100", "keep_draws: some", "or all"),
        ("[100000]", "[]", "at least one"),
        ("[100000]", "[10,000]", "whole number from 2"),
        ("self_normalized", "{method: importance, antithetic: true}", "give one of them a label"),
        ("self_normalized", "{method: sir, resampling: best}", "stratified, systematic"),
        ("self_normalized", "{method: rejection, stop: {}}", "stop.width: this key is required"),
        ("self_normalized", "{method: transformation, lcg: {a: 5}}", "uniforms: lcg"),
        ("scale: 2", "var: 2", "unknown key 'var'; expected one of: loc, mean, scale, sd"),
        ("family: normal, scale: 2", "famly: normal", "did you mean 'family'"),
        ("scale: 2", "support: [1, 0]", "low below high"),
        ("scale: 2", "scale: 9**9**9", "too large"),
        ("family: normal, scale: 2", "family: uniform, low: 2", "below its high"),
        ("family: normal, scale: 2", "scipy: weibul_min", "did you mean 'weibull_min'"),
        ("family: normal, scale: 2", "scipy: weibull_min, c: -1", "outside the range"),
        ("family: normal, scale: 2", "mixture: [normal, cauchy], weights: [1, 1]", "add up to 1"),
        ("family: normal, scale: 2", "family: mvn, cov: [[1, 2], [2, 1]]", "positive definite"),
        ("  g: {family: normal, scale: 2}", "  {}", "needs a proposal"),
        (", df: 3", "", "needs df"),
        ("df: 3", "df: [3, 4]", "not a list"),
        ("df: 3", "df: 3, log_density: x", "expected one of"),
        ("df: 3", "df: 3, dim: 2, log_squeeze: x", "sum(...)"),
        ("{e: x**2", "{f: abs(x, e: x**2", "estimands.f: cannot read the expression 'abs(x'"),
        ("{e: x**2", "{e: x[1 - 1]**2", "in quotes"),
        ("  p:", "\tp:", "spaces, not tabs"),
        ("seed: 10", "seed: !!python/object/apply:os.getpid []", "not allowed"),
        (CLEAN, "", "expected a mapping"),
    ],
    ids=lambda value: value[:25],
)
def test_a_mistake_is_named(tmp_path, old, new, words):
    assert words in refusal(tmp_path, CLEAN.replace(old, new))


_BOMB = "a0: &a0 [x, x, x, x, x, x, x, x, x]\n" + "".join(
    f"a{k + 1}: &a{k + 1} [{', '.join([f'*a{k}'] * 9)}]\n" for k in range(12)
)


@pytest.mark.parametrize(
    ("content", "words"),
    [
        (CLEAN + "#" * 10_000_000, "limit of 10 MB"),
        ("a: " + "[" * 100_000, "levels deep"),
        (_BOMB, "aliases expanded"),
        ("a: &a [*a]", "no finished anchor"),
        (CLEAN.replace("x**2", "x+" * 6000 + "x"), "10,000 characters"),
        (CLEAN.replace("[100000]", str(list(range(2, 100_010)))), "200,000 cells"),
        (
            CLEAN.replace("scale: 2", f"scale: {list(range(1, 500))}, loc: {list(range(500))}"),
            "200,000 cells",
        ),
        (
            CLEAN.replace("[100000]", "1e8").replace("self_normalized", "sir"),
            "one replicate of sir",
        ),
        (CLEAN.replace("replicates: 100", "replicates: 1e6\nkeep_draws: all"), "limit is 20 GB"),
    ],
    ids=range(9),
)
def test_limits(tmp_path, content, words):
    assert words in refusal(tmp_path, content)


def test_a_method_has_only_its_own_axes():
    source = study(method=["monte_carlo", "importance", "sir"], n=[10, 20, 10], ratios=[1, 2])
    source["proposals"] = {"t": {"family": "t", "df": [1, 2, 3], "scale": [0.5, 1]}}
    cells = plan_cells(load_study(source))
    assert len({cell.id for cell in cells}) == len(cells) == 2 * (1 + 6 + 12)
    assert {(cell.proposal, cell.ratio) for cell in cells if cell.method == "monte_carlo"} == {
        (None, None)
    }
    assert "t(df=3, scale=0.5)" in {cell.proposal for cell in cells}


def test_the_published_schema_is_current_and_accepts_the_bundled_studies():
    schema = json.loads((ROOT / "config" / "study.schema.json").read_text())
    assert schema == study_schema(), "run: simpkg schema > config/study.schema.json"
    for path in BUNDLED:
        jsonschema.validate(yaml.safe_load(path.read_text()), schema)
    for wrong in (
        {"replicats": 3},
        {"methods": [{"metod": "sir"}]},
        {"proposals": {"g": {"family": "t", "dof": 3}}},
    ):
        with pytest.raises(jsonschema.ValidationError):
            jsonschema.validate(yaml.safe_load(CLEAN) | wrong, schema)


def _places(value, place=()):
    yield place
    if isinstance(value, dict | list):
        for key in value if isinstance(value, dict) else range(len(value)):
            yield from _places(value[key], (*place, key))


_KEYS = [
    "family",
    "method",
    "mean",
    "of",
    "value",
    "df",
    "support",
    "python",
    "mixture",
    "scipy",
    "file",
    "x",
    "dim",
    "fit",
    "start",
    "size",
    "transform",
    "prior",
]
_VALUES = st.recursive(
    st.sampled_from(
        [
            None,
            True,
            0,
            -1,
            2,
            0.5,
            1e300,
            "",
            "x",
            "inf",
            "nan",
            "normal",
            "prior",
            "sir",
            "a.py:f",
            "mvn",
        ]
    ),
    lambda inner: (
        st.lists(inner, max_size=3) | st.dictionaries(st.sampled_from(_KEYS), inner, max_size=3)
    ),
    max_leaves=5,
)
_SOURCES = [
    bundled(name)
    for name in (
        "starter",
        "pumps",
        "eight_schools",
        "stopping",
        "mixtures",
        "generators",
        "variance_reduction",
    )
]


@settings(max_examples=600)
@given(st.data())
def test_any_damage_to_a_study_is_accepted_or_refused_cleanly(data):
    source = copy.deepcopy(data.draw(st.sampled_from(_SOURCES)))
    *path, last = data.draw(st.sampled_from(list(_places(source))[1:]))
    parent = source
    for key in path:
        parent = parent[key]
    if isinstance(parent, dict) and data.draw(st.booleans()):
        last = data.draw(st.sampled_from(_KEYS))
    parent[last] = data.draw(_VALUES)
    with contextlib.suppress(StudyError):
        resolved = load_study(source)
        assert plan_cells(
            Study.from_record(json.loads(json.dumps(resolved.record(), allow_nan=False)))
        ) == plan_cells(resolved)


@settings(max_examples=300)
@given(
    st.integers(0, len(CLEAN)),
    st.binary(max_size=4) | st.text("{}[]:,&*!|>'\"#-? \n\t", max_size=3).map(str.encode),
)
def test_any_damage_to_the_text_is_accepted_or_refused_cleanly(tmp_path_factory, at, inserted):
    content = CLEAN.encode()
    with contextlib.suppress(StudyError):
        assert plan_cells(
            load(tmp_path_factory.getbasetemp(), content[:at] + inserted + content[at:])
        )


@pytest.mark.parametrize("name", ["eight_schools", "mixtures", "stopping", "variance_reduction"])
def test_a_study_is_read_into_just_what_its_record_gives_a_job(name):
    resolved = load_study(ROOT / "config" / "studies" / f"{name}.yaml")
    assert repr(Study.from_record(json.loads(json.dumps(resolved.record())))) == repr(resolved)
