<?xml version="1.0" encoding="UTF-8"?>
<mime-info xmlns="http://www.freedesktop.org/standards/shared-mime-info">
  <mime-type type="application/x-bus">
    <comment>BUS single-cell records</comment>
    <acronym>BUS</acronym>
    <expanded-acronym>Barcode, UMI, Set</expanded-acronym>
    <generic-icon name="application-x-bus"/>
    <glob pattern="*.bus"/>
    <magic><match type="string" offset="0" value="BUS\x00"/></magic>
  </mime-type>
  <mime-type type="application/x-busz">
    <comment>Compressed BUS records</comment>
    <generic-icon name="application-x-busz"/>
    <glob pattern="*.busz"/>
    <magic><match type="string" offset="0" value="BUS\x01"/></magic>
  </mime-type>
  <mime-type type="application/x-busz-index">
    <comment>BUSZ index</comment>
    <generic-icon name="application-x-busz-index"/>
    <glob pattern="*.busz.idx"/>
    <magic><match type="string" offset="0" value="BZI\x00"/></magic>
  </mime-type>
  <!-- BBM has no magic: it starts with a version byte of 1, as countless other files do. -->
  <mime-type type="application/x-bbm">
    <comment>BBM mappability track</comment>
    <generic-icon name="application-x-bbm"/>
    <glob pattern="*.bbm"/>
  </mime-type>
  <!-- Desktops know BAM only as gzip. The low weight yields to any other program that defines it. -->
  <mime-type type="application/x-bam">
    <comment>BAM sequence alignments</comment>
    <sub-class-of type="application/gzip"/>
    <glob pattern="*.bam" weight="40"/>
  </mime-type>
</mime-info>
