import numpy as np
import pytest
from scipy.constants import value

from spintoc import Spin
from spintoc.spins.nuclei import GYROMAGNETIC_RATIOS, as_spin, same_species

# Bare nuclei in 1e7 rad/(s T), from their magnetic moments (Harris et al. 2001).
BARE = {
    "1H": 26.7522, "3H": 28.5350, "3He": -20.3802, "13C": 6.7283, "15N": -2.7126, "19F": 25.1815,
    "29Si": -5.3190, "31P": 10.8394, "57Fe": 0.8681, "77Se": 5.1254, "89Y": -1.3163,
    "103Rh": -0.8468, "107Ag": -1.0889, "109Ag": -1.2519, "111Cd": -5.6983, "113Cd": -5.9609,
    "115Sn": -8.8013, "117Sn": -9.5888, "119Sn": -10.0317, "123Te": -7.0591, "125Te": -8.5108,
    "129Xe": -7.4521, "169Tm": -2.218, "171Yb": 4.7288, "183W": 1.1282, "187Os": 0.6193,
    "195Pt": 5.8385, "199Hg": 4.8458, "203Tl": 15.5393, "205Tl": 15.6922, "207Pb": 5.5805,
    "2H": 4.10663, "6Li": 3.93717, "7Li": 10.3977, "9Be": -3.7597, "10B": 2.87468, "11B": 8.5847,
    "14N": 1.93378, "17O": -3.6281, "21Ne": -2.1131, "23Na": 7.0808, "25Mg": -1.6389,
    "27Al": 6.9763, "33S": 2.0557, "35Cl": 2.6242, "37Cl": 2.18437, "39K": 1.2501, "43Ca": -1.8031,
    "45Sc": 6.5088, "51V": 7.0455, "55Mn": 6.6453, "59Co": 6.332, "63Cu": 7.1118, "65Cu": 7.6044,
    "79Br": 6.7256, "81Br": 7.2498, "83Kr": -1.0331, "85Rb": 2.5927, "87Rb": 8.7864, "127I": 5.3896,
    "131Xe": 2.2091, "133Cs": 3.5333, "209Bi": 4.375,
}  # fmt: skip


def ratio(first, second="1H"):
    return as_spin(first).gamma / as_spin(second).gamma


def test_each_nucleus_is_its_bare_value_but_for_shielding():
    assert set(GYROMAGNETIC_RATIOS) == {*BARE, "electron"}
    for name, bare in BARE.items():
        assert as_spin(name).gamma == pytest.approx(1e7 * bare, rel=0.018)


@pytest.mark.parametrize(
    "pair",
    [
        "2H 1H",
        "6Li 7Li",
        "10B 11B",
        "14N 15N",
        "35Cl 37Cl",
        "79Br 81Br",
        "85Rb 87Rb",
        "131Xe 129Xe",
        "3H 1H",
        "107Ag 109Ag",
        "111Cd 113Cd",
        "115Sn 119Sn",
        "123Te 125Te",
        "203Tl 205Tl",
    ],
)
def test_isotopes_of_one_element_are_shielded_alike(pair):
    """Not 117Sn: its tabulated moment is 3e-4 from what its measured frequency implies."""
    first, second = pair.split()
    assert ratio(first, second) == pytest.approx(BARE[first] / BARE[second], rel=1e-4)


def test_ratios_are_those_of_real_samples():
    assert (round(ratio("13C"), 5), round(ratio("31P"), 4)) == (0.25145, 0.4048)
    assert 1 - ratio("19F") == pytest.approx(0.05905989, rel=1e-7)
    assert ratio("205Tl") == pytest.approx(0.57683838, rel=1e-8)
    assert as_spin("129Xe").gamma / (2 * np.pi) == pytest.approx(-11.777e6)
    in_water = value("shielded helion to shielded proton mag. mom. ratio")
    assert ratio("3He") == pytest.approx(in_water, rel=6e-6)  # water is 4.8 ppm from TMS


def test_an_element_alone_is_its_usual_isotope():
    usual = [
        "1H",
        "3He",
        "13C",
        "113Cd",
        "119Sn",
        "129Xe",
        "205Tl",
        "109Ag",
        "125Te",
        "89Y",
        "183W",
        "57Fe",
    ]
    assert [as_spin(name.lstrip("0123456789")).name for name in usual] == usual


def test_a_name_identifies_a_nucleus_across_tables():
    assert same_species(Spin("205Tl", 1.56921808e8), as_spin("205Tl"))
    assert same_species(as_spin("10.7084MHz/T"), as_spin("13C"))
    assert not same_species(as_spin("203Tl"), as_spin("205Tl"))
    assert not same_species(as_spin("195Pt"), as_spin("207Pb"))
