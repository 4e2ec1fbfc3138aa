RECORD_ENDINGS = (".bus", ".busz")
