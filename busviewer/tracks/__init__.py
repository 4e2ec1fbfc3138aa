"""Mappability tracks: MethylDackel's BBM, and the formats that it is made from.

Start with `reader.TrackReader` to read one, or `convert.conversion.convert_track` to write one. `format/` reads and
writes the bytes, `browse/` computes values for any region, and `bbm_kind` and `bigwig_kind` register the file types.
"""
