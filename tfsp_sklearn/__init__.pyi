# The public names. Each is imported on first use; see __init__.py.
from .classifiers.arbitration import ArbitratedClassifier
from .classifiers.band_integral import BandIntegralClassifier
from .classifiers.baselines import CSPClassifier, TangentSpaceClassifier
from .classifiers.fusion.classifier import TFSPFusionClassifier
from .classifiers.imagery import DOIClassifier
from .classifiers.template import TFSPTemplateClassifier
from .classifiers.transfer.classifier import TFSPTransferClassifier
from .classifiers.transfer.pretrained import TFSPPretrainedClassifier
from .classifiers.voting import TFSPVotingClassifier
from .core.exceptions import (
    AssumptionWarning,
    EvaluationWarning,
    ReadingWarning,
    SignalWarning,
    StreamWarning,
    TFSPWarning,
)
from .core.labelled import Coords, LabelledArray
from .core.pipelines import Decoder, adapt, partial_fit
from .decoders import list_decoders, make_decoder
from .evaluation.audit.controls import audit
from .evaluation.comparison import compare
from .evaluation.course import online_course
from .evaluation.metrics import (
    accuracy_course,
    information_transfer_rate,
    mutual_information,
    mutual_information_scorer,
    steepness,
)
from .evaluation.paradigms import labelled_paradigm
from .evaluation.relevance import relevance
from .evaluation.scoring import confusion_matrix
from .evaluation.search import InformationSearchCV
from .evaluation.splitters import LeaveFourOut
from .features.band_power import BandPowerFeatures
from .features.fisher import FisherProjector
from .features.imagery import DegreeOfImagery
from .features.lpc import LPCFeatures
from .features.wavelet import WaveletFeatures
from .online.course import decision_course
from .online.cursor import cursor_gain, cursor_path
from .online.detections import score_detections
from .online.early import EarlyDecision
from .online.loop import LiveLoop
from .online.lsl import run_lsl
from .online.self_paced import SelfPacedDecoder
from .online.source import StreamHeader
from .online.stream import StreamDecoder
from .online.windowed import WindowedClassifier
from .preprocessing.aligner import Aligner
from .preprocessing.crop import Crop
from .preprocessing.filtering import BandFilter
from .preprocessing.laplacian import SurfaceLaplacian
from .preprocessing.repair.step import ArtefactRepair
from .session.decoding import decode_session
from .session.running import SessionResult, run_session
from .timefreq.bionic import BionicScalogram
from .timefreq.constant_q import ConstantQEnvelopes
from .timefreq.decomposition import emd
from .timefreq.erds import ERDS
from .timefreq.gaussian import GaborSpectrum, MorletScalogram
from .timefreq.hilbert_huang import HHTSpectrum
from .workflow.inspection import inspect_recordings
from .workflow.methods import describe_methods
from .workflow.predicting import predict_recordings
from .workflow.report import write_report
from .workflow.saving import load_decoder, save_decoder
from .workflow.summaries import summarise
from .workflow.training import train_decoder

__version__: str

__all__ = [
    "ERDS",
    "Aligner",
    "ArbitratedClassifier",
    "ArtefactRepair",
    "AssumptionWarning",
    "BandFilter",
    "BandIntegralClassifier",
    "BandPowerFeatures",
    "BionicScalogram",
    "CSPClassifier",
    "ConstantQEnvelopes",
    "Coords",
    "Crop",
    "DOIClassifier",
    "Decoder",
    "DegreeOfImagery",
    "EarlyDecision",
    "EvaluationWarning",
    "FisherProjector",
    "GaborSpectrum",
    "HHTSpectrum",
    "InformationSearchCV",
    "LPCFeatures",
    "LabelledArray",
    "LeaveFourOut",
    "LiveLoop",
    "MorletScalogram",
    "ReadingWarning",
    "SelfPacedDecoder",
    "SessionResult",
    "SignalWarning",
    "StreamDecoder",
    "StreamHeader",
    "StreamWarning",
    "SurfaceLaplacian",
    "TFSPFusionClassifier",
    "TFSPPretrainedClassifier",
    "TFSPTemplateClassifier",
    "TFSPTransferClassifier",
    "TFSPVotingClassifier",
    "TFSPWarning",
    "TangentSpaceClassifier",
    "WaveletFeatures",
    "WindowedClassifier",
    "accuracy_course",
    "adapt",
    "audit",
    "compare",
    "confusion_matrix",
    "cursor_gain",
    "cursor_path",
    "decision_course",
    "decode_session",
    "describe_methods",
    "emd",
    "information_transfer_rate",
    "inspect_recordings",
    "labelled_paradigm",
    "list_decoders",
    "load_decoder",
    "make_decoder",
    "mutual_information",
    "mutual_information_scorer",
    "online_course",
    "partial_fit",
    "predict_recordings",
    "relevance",
    "run_lsl",
    "run_session",
    "save_decoder",
    "score_detections",
    "steepness",
    "summarise",
    "train_decoder",
    "write_report",
]
