"""The valve log and incidents, as plain functions without database or HTTP.

What crews did is a fact, kept in the `log`. What they should do next is derived from it, on the `board`.
"""
