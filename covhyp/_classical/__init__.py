"""The classical tests, and others that the newer ones are compared with."""

from covhyp._classical.bandedness import BandednessTest
from covhyp._classical.bartlett import BartlettTest
from covhyp._classical.box_m import BoxMTest
from covhyp._classical.combined import CombinedCovarianceTest
from covhyp._classical.identity import IdentityTest
from covhyp._classical.jennrich import JennrichTest
from covhyp._classical.mauchly import MauchlyTest
from covhyp._classical.schott import SchottTest
from covhyp._classical.sphericity import SphericityTest
from covhyp._classical.srivastava_yanagihara import SrivastavaYanagiharaTest

__all__ = [
    "BandednessTest",
    "BartlettTest",
    "BoxMTest",
    "CombinedCovarianceTest",
    "IdentityTest",
    "JennrichTest",
    "MauchlyTest",
    "SchottTest",
    "SphericityTest",
    "SrivastavaYanagiharaTest",
]
