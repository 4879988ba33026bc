"""What a posterior needs of its model. `bayesprem.model.Model` documents each method."""

from __future__ import annotations

from collections.abc import Mapping
from typing import TYPE_CHECKING, Any, ClassVar, Protocol

if TYPE_CHECKING:
    from bayesprem.data.experience import Experience
    from bayesprem.inference.observations import Observations
    from bayesprem.inference.sampling.graph import Graph
    from bayesprem.loss.risk import Risk
    from bayesprem.loss.terms import Terms
    from bayesprem.numerics.weighted_points import WeightedPoints
    from bayesprem.priors import Parameter


class ClaimsModel(Protocol):
    has_sizes: ClassVar[bool]
    component_names: ClassVar[tuple[str, ...]]

    def exact(self, data: Experience | None = None) -> Any: ...

    def title(self) -> str: ...

    def parts(self) -> Mapping[str, ClaimsModel]: ...

    def priors(self) -> dict[str, Parameter]: ...

    def allows(self, values: Mapping[str, Any]) -> Any: ...

    def fixed_at(self, means: Mapping[str, float]) -> ClaimsModel: ...

    def posterior_class(self, sampled: bool) -> type[Any]: ...

    def exact_points(self, data: Experience) -> WeightedPoints: ...

    def add_to(self, graph: Graph, data: Experience) -> None: ...

    def multimodal(self, draws: WeightedPoints, data: Experience) -> list[str]: ...

    def observations(self, data: Experience) -> list[Observations]: ...

    def check_terms(self, data: Experience, terms: Terms) -> None: ...

    def review_terms(self, data: Experience, terms: Terms) -> None: ...

    def risk(self, points: WeightedPoints, data: Experience, terms: Terms) -> Risk: ...
