"""From files to trials.

A reader in ``formats`` makes a ``Recording`` of a file. Then ``channels``, ``events``, ``labels``,
``cutting`` and ``joining`` follow, the same for every format; ``parts`` and ``trials`` run them.

What a file does not state is decided in ``guesses``. Each decision stays with the recording as an
``Inference``, and one that could have gone otherwise becomes a warning.
"""
