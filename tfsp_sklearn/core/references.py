"""The literature, stated once for docstrings, the manual and the methods paragraph.

A DOI or a year is given only where it could be confirmed.
"""

import inspect
import textwrap
from collections.abc import Callable
from typing import Any, TypeVar

_Documented = TypeVar("_Documented")

#: From the citation in running text to the full one.
REFERENCES = {
    "Yamawaki et al., 2006": "Yamawaki N, Wilke C, Liu Z, He B (2006). An enhanced "
    "time-frequency-spatial approach for motor imagery classification. IEEE Trans Neural Syst "
    "Rehabil Eng 14(2):250-254. https://doi.org/10.1109/TNSRE.2006.875567",
    "the cursor-control pilot study": "A pilot study of three time-frequency methods in a cursor "
    "control experiment. Our copy has no title, authors or date; its abstract reports an accuracy "
    "of 92.1 % in one subject.",
    "Yao and Dewald, 2009": "Yao J, Dewald JPA (2009). Impact of time-frequency representation to "
    "the generalization ability of synthesized time-frequency spatial patterns algorithm in brain "
    "computer interface.",
    "Cheng et al.": "Cheng C-A, Huang H-P, Liu Y-H. A novel feature of the EEG based motor imagery "
    "BCI system: degree of imagery.",
    "Doynov et al.": "Doynov P, Sherwood J, Derakhshani R. Classification of imagined motor tasks "
    "for BCI.",
    "Barachant et al., 2012": "Barachant A, Bonnet S, Congedo M, Jutten C (2012). Multiclass "
    "brain-computer interface classification by Riemannian geometry. IEEE Trans Biomed Eng "
    "59(4):920-928. https://doi.org/10.1109/TBME.2011.2172210",
    "Blankertz et al., 2004": "Blankertz B et al. (2004). The BCI competition 2003: progress and "
    "perspectives in detection and discrimination of EEG single trials. IEEE Trans Biomed Eng "
    "51(6):1044-1051. https://doi.org/10.1109/TBME.2004.826692",
    "Graimann et al., 2002": "Graimann B, Huggins JE, Levine SP, Pfurtscheller G (2002). "
    "Visualization of significant ERD/ERS patterns in multichannel EEG and ECoG data. Clin "
    "Neurophysiol 113(1):43-47. https://doi.org/10.1016/S1388-2457(01)00697-6",
    "Gramfort et al., 2013": "Gramfort A et al. (2013). MEG and EEG data analysis with MNE-Python. "
    "Front Neurosci 7:267. https://doi.org/10.3389/fnins.2013.00267",
    "He and Wu, 2020": "He H, Wu D (2020). Transfer learning for brain-computer interfaces: a "
    "Euclidean space data alignment approach. IEEE Trans Biomed Eng 67(2):399-410. "
    "https://doi.org/10.1109/TBME.2019.2913914",
    "Holm, 1979": "Holm S (1979). A simple sequentially rejective multiple test procedure. Scand J "
    "Stat 6(2):65-70.",
    "Huang et al., 1998": "Huang NE et al. (1998). The empirical mode decomposition and the "
    "Hilbert spectrum for nonlinear and non-stationary time series analysis. Proc R Soc Lond A "
    "454:903-995. https://doi.org/10.1098/rspa.1998.0193",
    "MacKay, 1992": "MacKay DJC (1992). Bayesian interpolation. Neural Comput 4(3):415-447. "
    "https://doi.org/10.1162/neco.1992.4.3.415",
    "Makhoul, 1975": "Makhoul J (1975). Linear prediction: a tutorial review. Proc IEEE "
    "63(4):561-580. https://doi.org/10.1109/PROC.1975.9792",
    "Maris and Oostenveld, 2007": "Maris E, Oostenveld R (2007). Nonparametric statistical testing "
    "of EEG- and MEG-data. J Neurosci Methods 164(1):177-190. "
    "https://doi.org/10.1016/j.jneumeth.2007.03.024",
    "Mason and Birch, 2000": "Mason SG, Birch GE (2000). A brain-controlled switch for "
    "asynchronous control applications. IEEE Trans Biomed Eng 47(10):1297-1307. "
    "https://doi.org/10.1109/10.871402",
    "McFarland et al., 1997": "McFarland DJ, McCane LM, David SV, Wolpaw JR (1997). Spatial filter "
    "selection for EEG-based communication. Electroencephalogr Clin Neurophysiol 103(3):386-394. "
    "https://doi.org/10.1016/S0013-4694(97)00022-2",
    "Mullen et al., 2015": "Mullen TR et al. (2015). Real-time neuroimaging and cognitive "
    "monitoring using wearable dry EEG. IEEE Trans Biomed Eng 62(11):2553-2567. "
    "https://doi.org/10.1109/TBME.2015.2481482",
    "Ojala and Garriga, 2010": "Ojala M, Garriga GC (2010). Permutation tests for studying "
    "classifier performance. J Mach Learn Res 11:1833-1863.",
    "Pedregosa et al., 2011": "Pedregosa F et al. (2011). Scikit-learn: machine learning in "
    "Python. J Mach Learn Res 12:2825-2830.",
    "Pfurtscheller and Lopes da Silva, 1999": "Pfurtscheller G, Lopes da Silva FH (1999). "
    "Event-related EEG/MEG synchronization and desynchronization: basic principles. Clin "
    "Neurophysiol 110(11):1842-1857. https://doi.org/10.1016/S1388-2457(99)00141-8",
    "Ramoser et al., 2000": "Ramoser H, Müller-Gerking J, Pfurtscheller G (2000). Optimal spatial "
    "filtering of single trial EEG during imagined hand movement. IEEE Trans Rehabil Eng "
    "8(4):441-446. https://doi.org/10.1109/86.895946",
    "Schalk et al., 2004": "Schalk G, McFarland DJ, Hinterberger T, Birbaumer N, Wolpaw JR (2004). "
    "BCI2000: a general-purpose brain-computer interface (BCI) system. IEEE Trans Biomed Eng "
    "51(6):1034-1043. https://doi.org/10.1109/TBME.2004.827072",
    "Schreuder et al., 2013": "Schreuder M et al. (2013). Optimizing event-related potential based "
    "brain-computer interfaces: a systematic evaluation of dynamic stopping methods. J Neural Eng "
    "10(3):036025. https://doi.org/10.1088/1741-2560/10/3/036025",
    "Wang et al., 2004": "Wang T, Deng J, He B (2004). Classifying EEG-based motor imagery tasks "
    "by means of time-frequency synthesized spatial patterns. Clin Neurophysiol 115:2744-2753.",
    "Widmann et al., 2015": "Widmann A, Schröger E, Maess B (2015). Digital filter design for "
    "electrophysiological data: a practical approach. J Neurosci Methods 250:34-46. "
    "https://doi.org/10.1016/j.jneumeth.2014.08.002",
    "Yao and Zhang, 2001": "Yao J, Zhang YT (2001). Bionic wavelet transform: a new time-frequency "
    "method based on an auditory model. IEEE Trans Biomed Eng 48:856-863.",
    "Zanini et al., 2018": "Zanini P, Congedo M, Jutten C, Said S, Berthoumieu Y (2018). Transfer "
    "learning: a Riemannian geometry framework with applications to brain-computer interfaces. "
    "IEEE Trans Biomed Eng 65(5):1107-1116. https://doi.org/10.1109/TBME.2017.2742541",
}


def cites(*works: str) -> Callable[[_Documented], _Documented]:
    """End the docstring of a class or function with a References section of these works."""
    entries = [textwrap.fill(REFERENCES[work], 88, break_on_hyphens=False) for work in works]

    def add(documented: Any) -> Any:
        section = "References\n----------\n" + "\n\n".join(entries)
        documented.__doc__ = f"{inspect.cleandoc(documented.__doc__ or '')}\n\n{section}\n"
        documented.__cites__ = works
        return documented

    return add


def cited_by(documented: Any) -> tuple[str, ...]:
    """The works behind an estimator or function, as keys of ``REFERENCES``."""
    return getattr(documented, "__cites__", ())
