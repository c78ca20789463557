"""From files to trials.

A reader in ``formats`` makes a ``Recording`` of a file. Then ``channels``, ``events``, ``cutting``
and ``joining`` follow, the same for every format; ``trials`` runs them in that order.
"""
