#!lua flags=no-writes
-- Some keys of one hash tag, as they are at one instant.
--#include dump
return dump(KEYS)
