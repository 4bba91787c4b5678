"""Capacity by air time: how many devices a carrier can take, given where they sit."""
