"""From samples to characters.

1. Abrupt steps of the loop current are subtracted. A filter then keeps the HART band and resamples
   it to eight samples a bit.
2. A carrier is present where FSK explains most of the band's power, so there is no level to set.
3. Each character is located by all its edges, and a clock follows the sender through the frame.
4. In noise, each bit takes the value it has in the best phase-continuous run of seven bits. Parity
   is only checked, never used to repair a character.
"""
