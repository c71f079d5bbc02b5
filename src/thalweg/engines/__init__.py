"""Cone programs in standard form, the engines that search them, and the polish of their answers.

Nothing here is trusted: an answer is a candidate for `thalweg.check`.
"""
