"""What a file does not state, worked out from its names and its numbers.

========  ==========================================================
names     what things are usually called
channels  which channels or columns are EEG
boards    which amplifier or data set a file without names is of
clock     the unit of a column of times, the rate, and the gaps
cues      which of several sources holds the cues
trials    where trials begin in a table
onsets    the unit and the origin of the onsets in a table of events
axes      which variable holds the labels, and which axis is which
frame     where the nose is among electrode positions
========  ==========================================================

A guess adds an ``Inference`` with its reason, and a doubt if a second reading is likely too. Where
no reading is the better one, it raises an error that asks.
"""
