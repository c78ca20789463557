"""The papers' pictures. Each function draws on ``ax``, or on a new figure, and returns the axes."""

from tfsp_sklearn.viz.comparison import plot_comparison, plot_online_course
from tfsp_sklearn.viz.confusion import plot_confusion
from tfsp_sklearn.viz.courses import plot_accuracy_course, plot_cursor, plot_information_course
from tfsp_sklearn.viz.detections import plot_detections
from tfsp_sklearn.viz.erds import plot_erds
from tfsp_sklearn.viz.fisher import plot_fisher
from tfsp_sklearn.viz.imagery import plot_doi, plot_energies
from tfsp_sklearn.viz.patterns import plot_patterns
from tfsp_sklearn.viz.relevance import plot_relevance, plot_relevance_scalp
from tfsp_sklearn.viz.repair import plot_repairs
from tfsp_sklearn.viz.templates import (
    plot_template_scalps,
    plot_templates,
    plot_weight_scalp,
    plot_weights,
)
from tfsp_sklearn.viz.transforms import plot_transforms
from tfsp_sklearn.viz.voting import plot_cell_accuracy

__all__ = [
    "plot_accuracy_course",
    "plot_cell_accuracy",
    "plot_comparison",
    "plot_confusion",
    "plot_cursor",
    "plot_detections",
    "plot_doi",
    "plot_energies",
    "plot_erds",
    "plot_fisher",
    "plot_information_course",
    "plot_online_course",
    "plot_patterns",
    "plot_relevance",
    "plot_relevance_scalp",
    "plot_repairs",
    "plot_template_scalps",
    "plot_templates",
    "plot_transforms",
    "plot_weight_scalp",
    "plot_weights",
]
