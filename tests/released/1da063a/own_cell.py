from types import SimpleNamespace

from neuron import h


def make():
    soma, trunk = h.Section("soma"), h.Section("trunk")
    soma.L = soma.diam = 30
    trunk.connect(soma(1))
    trunk.L, trunk.diam, trunk.nseg = 400, 3, 9
    for section in (soma, trunk):
        section.insert("hh")
    return SimpleNamespace(soma=soma, apical=[trunk])
