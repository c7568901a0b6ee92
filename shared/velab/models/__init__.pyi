# Made from the declarations by `python -m tests.support.generate`.
from collections.abc import Mapping

from numpy.typing import ArrayLike

from velab.models.base import Evaluation, Model

MODELS: Mapping[str, Model]

class _EndpointModel(Model):
    def evaluate(  # type: ignore[override]
        self,
        *,
        ve_infection: ArrayLike = ...,
        attack_rate: ArrayLike = ...,
        relative_risk: ArrayLike = ...,
        gamma: ArrayLike = ...,
        background_risk: ArrayLike | None = ...,
        cost_per_case: ArrayLike | None = ...,
        rr_healthy: ArrayLike = ...,
    ) -> Evaluation: ...

endpoint: _EndpointModel

class _EndpointInverseModel(Model):
    def evaluate(  # type: ignore[override]
        self,
        *,
        ve_endpoint: ArrayLike = ...,
        attack_rate: ArrayLike = ...,
        relative_risk: ArrayLike = ...,
        gamma: ArrayLike = ...,
    ) -> Evaluation: ...

endpoint_inverse: _EndpointInverseModel

class _CaseDefinitionModel(Model):
    def evaluate(  # type: ignore[override]
        self,
        *,
        ve: ArrayLike = ...,
        attack_rate: ArrayLike = ...,
        nonflu_attack_rate: ArrayLike = ...,
        sensitivity: ArrayLike = ...,
        specificity: ArrayLike = ...,
    ) -> Evaluation: ...

case_definition: _CaseDefinitionModel

class _TndModel(Model):
    def evaluate(  # type: ignore[override]
        self,
        *,
        ve: ArrayLike = ...,
        high_awareness: ArrayLike = ...,
        coverage_low: ArrayLike = ...,
        coverage_high: ArrayLike = ...,
        flu_risk: ArrayLike = ...,
        nonflu_risk: ArrayLike = ...,
        rr_nonflu: ArrayLike = ...,
        rr_flu: ArrayLike = ...,
        care_flu_low: ArrayLike = ...,
        care_flu_high: ArrayLike = ...,
        care_nonflu_low: ArrayLike = ...,
        care_nonflu_high: ArrayLike = ...,
        rr_care: ArrayLike = ...,
        population: ArrayLike = ...,
        sensitivity: ArrayLike = ...,
        specificity: ArrayLike = ...,
        recall_sensitivity: ArrayLike = ...,
        recall_specificity: ArrayLike = ...,
        rr_vaccine_nonflu: ArrayLike = ...,
        rr_sensitivity: ArrayLike = ...,
        other_share: ArrayLike = ...,
        other_ve: ArrayLike = ...,
        other_coverage_vaccinated: ArrayLike = ...,
        other_coverage_unvaccinated: ArrayLike = ...,
    ) -> Evaluation: ...

tnd: _TndModel

class _TndSimpleModel(Model):
    def evaluate(  # type: ignore[override]
        self,
        *,
        ve: ArrayLike = ...,
        coverage: ArrayLike = ...,
        positivity: ArrayLike = ...,
        sensitivity: ArrayLike = ...,
        specificity: ArrayLike = ...,
    ) -> Evaluation: ...

tnd_simple: _TndSimpleModel

class _TndInverseModel(Model):
    def evaluate(  # type: ignore[override]
        self,
        *,
        ve_tnd: ArrayLike = ...,
        high_awareness: ArrayLike = ...,
        coverage_low: ArrayLike = ...,
        coverage_high: ArrayLike = ...,
        flu_risk: ArrayLike = ...,
        nonflu_risk: ArrayLike = ...,
        rr_nonflu: ArrayLike = ...,
        rr_flu: ArrayLike = ...,
        care_flu_low: ArrayLike = ...,
        care_flu_high: ArrayLike = ...,
        care_nonflu_low: ArrayLike = ...,
        care_nonflu_high: ArrayLike = ...,
        rr_care: ArrayLike = ...,
        population: ArrayLike = ...,
        sensitivity: ArrayLike = ...,
        specificity: ArrayLike = ...,
        recall_sensitivity: ArrayLike = ...,
        recall_specificity: ArrayLike = ...,
        rr_vaccine_nonflu: ArrayLike = ...,
        rr_sensitivity: ArrayLike = ...,
        other_share: ArrayLike = ...,
        other_ve: ArrayLike = ...,
        other_coverage_vaccinated: ArrayLike = ...,
        other_coverage_unvaccinated: ArrayLike = ...,
    ) -> Evaluation: ...

tnd_inverse: _TndInverseModel

class _SeasonModel(Model):
    def evaluate(  # type: ignore[override]
        self,
        *,
        ve: ArrayLike = ...,
        all_or_none: ArrayLike = ...,
        waning: ArrayLike = ...,
        attack_rate: ArrayLike = ...,
        peak_week: ArrayLike = ...,
        epidemic_sd: ArrayLike = ...,
        vaccination_week: ArrayLike = ...,
        vaccination_sd: ArrayLike = ...,
        nonflu_rate: ArrayLike = ...,
        high_awareness: ArrayLike = ...,
        coverage_low: ArrayLike = ...,
        coverage_high: ArrayLike = ...,
        rr_flu: ArrayLike = ...,
        rr_nonflu: ArrayLike = ...,
        rr_care: ArrayLike = ...,
        rr_vaccine_nonflu: ArrayLike = ...,
        care_low: ArrayLike = ...,
        care_high: ArrayLike = ...,
        immune_vaccinated: ArrayLike = ...,
        immune_unvaccinated: ArrayLike = ...,
        study_weeks: ArrayLike = ...,
        recent_weeks: ArrayLike = ...,
    ) -> Evaluation: ...

season: _SeasonModel
