"""What httpstan's own build of a program answers.

That build takes minutes, so its answers are recorded in stan/answers.npz, by the program's text,
Stan's version and the question. Any other question makes the build. The answers are then saved in
the tests' cache of builds, from where they can be copied over the recorded ones.
"""

import asyncio
import fcntl
import functools
import re
import subprocess
from unittest import mock

import numpy as np

from simpkg.study.identity import digest
from simpkg.targets.adapters.stan.program import stan_version, toolchain
from simpkg.user_cache import user_cache
from tests.release.adapted import PROGRAMS

ANSWERS = "answers.npz"


def _recorded(ask):
    @functools.wraps(ask)
    def answer(self, data, points, *more):
        key = digest(self.text, stan_version(), ask.__name__, data, points.tolist(), more)
        if key not in self.given:
            is_known = key in self.recorded
            self.given[key] = self.recorded[key] if is_known else ask(self, data, points, *more)
        return self.given[key]

    return answer


class StansOwn:
    def __init__(self, file):
        self._file, self.text = file, file.read_text()
        self.recorded, self.given = dict(np.load(PROGRAMS / ANSWERS)), {}

    def save(self):
        if self.given.keys() - self.recorded.keys():
            np.savez_compressed(user_cache("stan") / ANSWERS, **self.given)

    def _translated(self, text, name):
        """httpstan allows stanc one second, which is too little for a long program."""
        command = [toolchain() / "stanc", f"--name={name}", "--print-cpp", self._file]
        services = f'\n#include "{toolchain() / "stan_services.cpp"}"\n'
        return subprocess.check_output(command, text=True) + services, ""

    @functools.cached_property
    def _module(self):
        from httpstan import build_ext, models

        def from_source(extensions, folder, build=build_ext.run_build_ext):
            """The services that httpstan 4.17 has ready compiled are for Python 3.10 alone."""
            extensions[0].extra_objects = []
            return build(extensions, folder)

        name, flags = models.calculate_model_name(self.text), ["-O0", "-g0", "-w", "-std=c++17"]
        user_cache("stan").mkdir(parents=True, exist_ok=True)
        with (user_cache("stan") / "httpstan.lock").open("a") as lock:
            fcntl.flock(lock, fcntl.LOCK_EX)
            try:
                return models.import_services_extension_module(name)
            except KeyError:
                with (
                    mock.patch("httpstan.compile.compile", self._translated),
                    mock.patch("httpstan.build_ext.run_build_ext", from_source),
                ):
                    asyncio.run(models.build_services_extension_module(self.text, flags))
                return models.import_services_extension_module(name)

    @_recorded
    def densities(self, data, points, jacobian):
        """A row has the log density and its gradient. Stan rejects an error or a NaN."""
        table = np.zeros((len(points), 1 + points.shape[1]))
        for row, point in zip(table, points.tolist(), strict=True):
            try:
                row[0] = self._module.log_prob(data, point, jacobian)
                row[1:] = self._module.log_prob_grad(data, point, jacobian)
            except ValueError:  # a std::domain_error
                row[0] = np.nan
        table[np.isnan(table[:, 0]), 0] = -np.inf
        return table

    @_recorded
    def values(self, data, points):
        """Of the parameters: part by part and row by row, where Stan goes column by column."""
        names = self._module.constrained_param_names(data)
        order = sorted(range(len(names)), key=lambda k: (re.sub(r"\.\d+", "", names[k]), names[k]))
        return np.array([self._module.write_array(data, row, False, False) for row in points])[
            :, order
        ]
