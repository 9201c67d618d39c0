"""Running the spec on examples. Nothing counts as a counterexample until `msoc run` would fail on it."""

from __future__ import annotations

import logging
import threading
from collections.abc import Iterator
from contextlib import contextmanager
from functools import cached_property
from itertools import chain, count
from typing import NamedTuple

from msoc.errors import InputError, InvalidProof, LimitError, MsocError
from msoc.limits import Limits
from msoc.mso.compiler.cache import compile_spec
from msoc.mso.reference.transform import transform
from msoc.mso.runtime.evaluator import Evaluator
from msoc.mso.spec.core import Spec
from msoc.mso.spec.faults import SpecFault
from msoc.mso.verification.builtins import constraints_of
from msoc.mso.verification.emptiness.grammar import ProofGrammar, Skeleton
from msoc.mso.verification.samples.enumeration import Enumeration
from msoc.mso.verification.samples.examples import Example
from msoc.mso.verification.sentences.obligations import PROPERTY_OF, Property
from msoc.proofs.model import Proofs

DEFAULT_SIZE = 30
DEFAULT_PROOFS = 1_000
"""Unless a size is asked for, the search stops before the size at which there are more proofs than this."""
_PROOFS_ONCE_REFUTED = 100
"""The same, where it only looks for a smaller counterexample."""
_MOST_SKIPPED = 20
"""It also stops once it has skipped more than this, since to find no values takes longest."""


class Failure(NamedTuple):
    proof: Proofs
    size: int
    property: Property
    error: MsocError


class Searched(NamedTuple):
    """The spec is right on all proofs of up to `size` nodes, but for the skipped."""

    size: int = 0
    proofs: int = 0
    skipped: int = 0
    """Those for which no values were found, or that passed a limit."""


class Skipped(Exception):
    """The example could not be tried."""


@contextmanager
def _without_warnings() -> Iterator[None]:
    """What an example takes on trust is of no concern to the user."""
    logger, thread = logging.getLogger("msoc"), threading.get_ident()

    def passes(record: logging.LogRecord) -> bool:
        return record.levelno != logging.WARNING or record.thread != thread

    logger.addFilter(passes)
    try:
        yield
    finally:
        logger.removeFilter(passes)


class Trial:
    def __init__(self, spec: Spec, grammar: ProofGrammar, limits: Limits) -> None:
        self._spec, self._grammar, self._limits = spec, grammar, limits

    def run(self, skeleton: Skeleton) -> Failure | None:
        """With the most general values, and then with those that may break it. Raises `Skipped`."""
        with _without_warnings():
            return self._run(skeleton)

    def _run(self, skeleton: Skeleton) -> Failure | None:
        example = Example(self._spec, self._grammar.alphabet, skeleton)
        if (proof := example.concrete()) is None:
            raise Skipped
        awkward = example.awkward(self._limits) if constraints_of(self._spec.target) else ()
        try:
            return next(
                filter(None, (self._failure(it, len(skeleton)) for it in chain([proof], awkward))), None
            )
        except LimitError:
            raise Skipped from None

    def _failure(self, proof: Proofs, size: int) -> Failure | None:
        try:
            if self._evaluator:
                self._evaluator.transform(proof, limits=self._limits)
            else:
                transform(self._spec, proof, self._limits)
        except SpecFault as error:
            return Failure(proof, size, PROPERTY_OF[error.fault], error)
        except InvalidProof as error:  # The output contradicts itself, or what the target states.
            return Failure(proof, size, Property.AGREEMENT, error)
        except LimitError:
            raise
        except InputError as error:  # The output uses a rule that no proof may use.
            return Failure(proof, size, Property.INSTANCES, error)
        return None

    def search(self, max_size: int | None, below: int | None) -> tuple[Searched, Failure | None]:
        """Try every proof, by rising size. Those of `below` nodes or more are of no interest."""
        enumeration, done = Enumeration(self._grammar), Searched()
        most = DEFAULT_PROOFS if below is None else _PROOFS_ONCE_REFUTED
        for size in count(1):
            expected = done.proofs + done.skipped + enumeration.count(size)
            is_quick = size <= DEFAULT_SIZE and expected <= most and done.skipped <= _MOST_SKIPPED
            if size == below or not (is_quick if max_size is None else size <= max_size):
                break
            if enumeration.count(size) > DEFAULT_PROOFS:
                logging.getLogger("msoc").info("trying %d proofs of %d nodes", enumeration.count(size), size)
            skipped = 0
            for skeleton in enumeration.skeletons(size):
                try:
                    if failure := self.run(skeleton):
                        return done, failure
                except Skipped:
                    skipped += 1
            done = Searched(
                size, done.proofs + int(enumeration.count(size)) - skipped, done.skipped + skipped
            )
        return done, None

    @cached_property
    def _evaluator(self) -> Evaluator | None:
        """None where the spec's own automata pass the limit."""
        try:
            return compile_spec(self._spec, self._limits)
        except LimitError:
            return None
