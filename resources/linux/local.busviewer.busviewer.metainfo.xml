<?xml version="1.0" encoding="UTF-8"?>
<component type="desktop-application">
  <id>local.busviewer.busviewer</id>
  <metadata_license>CC0-1.0</metadata_license>
  <name>busviewer</name>
  <summary>Look inside single-cell sequencing files and compress them safely</summary>
  <description>
    <p>
      Open a BUS or BUSZ file of any size to see what it holds and whether it is healthy, compress whole
      folders with every output verified, browse BBM mappability tracks, and find the bad cells in a
      dataset of cell BAM files.
    </p>
  </description>
  <launchable type="desktop-id">busviewer.desktop</launchable>
  <provides>
    <binary>busviewer</binary>
    <mediatype>application/x-bus</mediatype>
    <mediatype>application/x-busz</mediatype>
    <mediatype>application/x-busz-index</mediatype>
    <mediatype>application/x-bbm</mediatype>
  </provides>
  <content_rating type="oars-1.1"/>
</component>
