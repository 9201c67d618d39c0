"""What `run` does once its specs are loaded. It stands apart so that its imports are made once, and late."""

from __future__ import annotations

from collections.abc import Sequence
from contextlib import suppress
from dataclasses import replace
from typing import TYPE_CHECKING, NamedTuple

from msoc.api.inputs import ProofLike, read_under
from msoc.api.joining import in_turn
from msoc.api.keep_going import OnError, keeping_going
from msoc.datalog.words import with_word_size, word_sizes
from msoc.engines.nemo.proofs.placeholders import without_placeholders
from msoc.engines.repairs import validate_with_map
from msoc.errors import LimitError, Rejected
from msoc.kernels.threads import allowed_threads, allowing_threads
from msoc.limits import Limits
from msoc.mso.encoding.unfolding import UnfoldingTooLarge
from msoc.mso.spec.core import Spec
from msoc.mso.spec.faults import SpecFault
from msoc.proofs.model import Explanation, Proofs

if TYPE_CHECKING:
    from msoc.mso.runtime.evaluator import Evaluator

_MOST_REASONS = 3
_WITHOUT_UNFOLDING = "`msoc explain ORIGINAL PROOF` needs no spec and never unfolds a proof"


class Stages(NamedTuple):
    stages: Sequence[Spec | Evaluator]
    """To be applied in turn. A bare spec goes to the reference evaluator."""
    limits: Limits
    jobs: int
    origins: bool
    check: bool

    def run(self, proof: ProofLike, on_error: OnError) -> Explanation:
        if self.jobs != allowed_threads():
            with allowing_threads(self.jobs):
                return self.run(proof, on_error)
        source = _spec_of(self.stages[0]).source
        return keeping_going(lambda: read_under(source, proof, self.limits), self._transformed, on_error)

    def _transformed(self, proofs: Proofs) -> Explanation:
        proofs, explanation = without_placeholders(proofs, _spec_of(self.stages[0]).source), None
        for stage in self.stages:
            valid, renumbered = validate_with_map(proofs, _spec_of(stage).source)
            try:
                latest = self._in_either_word_size(stage, valid)
            except LimitError as error:
                if not (isinstance(error, UnfoldingTooLarge) or isinstance(stage, Spec)):
                    raise
                hints = *_why_unfolded(stage, self.limits), _WITHOUT_UNFOLDING
                diagnostics = (replace(it, notes=(*it.notes, *hints)) for it in error.diagnostics)
                raise LimitError(*diagnostics) from None
            explanation = latest if explanation is None else in_turn(explanation, renumbered, latest)
            proofs = latest.output
        assert explanation is not None
        return explanation

    def _in_either_word_size(self, stage: Spec | Evaluator, valid: Proofs) -> Explanation:
        """A value that the output computes must wrap around as the input's did."""
        try:
            return self._by(stage, valid)
        except SpecFault:
            spec = _spec_of(stage)
            if 32 in word_sizes(spec.source):
                narrow = replace(
                    spec, source=with_word_size(spec.source, 32), target=with_word_size(spec.target, 32)
                )
                again = narrow if isinstance(stage, Spec) else type(stage)(narrow, stage.tables, stage.survey)
                with suppress(Rejected):
                    return self._by(
                        again, validate_with_map(valid.replaced(program=narrow.source), narrow.source)[0]
                    )
            raise

    def _by(self, stage: Spec | Evaluator, valid: Proofs) -> Explanation:
        if isinstance(stage, Spec):
            from msoc.mso.reference.transform import transform_with_origins

            return transform_with_origins(stage, valid, self.limits)
        return stage.transform(
            valid, limits=self.limits, jobs=self.jobs, origins=self.origins, check=self.check
        )


def _why_unfolded(stage: Spec | Evaluator, limits: Limits) -> list[str]:
    from msoc.mso.compiler.sharing import reasons_to_unfold

    reasons = [] if isinstance(stage, Spec) else reasons_to_unfold(stage.spec, limits)
    return [f"the spec unfolds it because of {it.span}: {it.message}" for it in reasons[:_MOST_REASONS]]


def _spec_of(stage: Spec | Evaluator) -> Spec:
    return stage if isinstance(stage, Spec) else stage.spec
