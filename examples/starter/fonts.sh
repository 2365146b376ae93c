#!/usr/bin/env bash
# Collect the starter model's fonts in a folder, on Debian 12. Nothing is installed.
# All are openly licensed: those of Debian's main archive, and Google Fonts (OFL or Apache 2.0).
set -euo pipefail
target=$(realpath -m "${1:?Name a folder for the fonts}")

debian=(
  adf-baskervald adf-berenis adf-gillius adf-ikarius adf-irianis adf-libris adf-oldania adf-romande
  adf-switzera adf-tribun adf-universalis adf-verana allerta apropal averia-sans-gwf
  averia-serif-gwf b612 bajaderka cabinsketch cantarell century-catalogue cherrybomb clear-sans
  comic-neue courier-prime crosextra-caladea crosextra-carlito engadget essays1743 freefont-otf go
  goudybookletter havana humor-sans junction kaushanscript klaudia-berenika leckerli-one liberation
  national-park okolaks oldstandard opendin prociono quattrocento radisnoir roadgeek routed-gothic
  rufscript sil-andikanewbasic sil-charis staypuft summersby texgyre tomsontalks
)
google=(
  abel==1.3 acme==1.2 alegreya-sans==2.4 archivo-narrow==3.2 archivo==2.1 asap==3.2 baloo-2==1.700
  barlow-semi-condensed==1.408 barlow==1.408 bitter==3.21 black-ops-one==1.4 cabin==3.1 cardo==1.45
  caveat==2.0 chakra-petch==1.0 comfortaa==3.105 cormorant==4.0 crimson-text==1.100
  dm-serif-display==5.200 dosis==3.2 eb-garamond==1.3 exo-2==2.10 exo==2.1
  fira-sans-condensed==4.203 fira-sans==4.203 fjalla-one==1.2 great-vibes==1.103
  hammersmith-one==1.3 hind==2.1 inter==4.1.post1 josefin-sans==2.1 kanit==2.0 lato==2.15
  league-spartan==2.2 lexend==1.7 libre-franklin==3.0 lilita-one==1.2 lobster-two==1.6 lora==3.8
  luckiest-guy==1.1 marcellus==1.0 merriweather==2.100 mukta==2.538 news-cycle==0.510 nunito==3.602
  oleo-script==1.2 outfit==1.100 overpass==4.0 oxygen==0.201 pacifico==3.1 play==2.101 poppins==4.4
  prompt==1.1 pt-sans-narrow==2.3 pt-sans==2.3 pt-serif==1.0 public-sans==2.1 questrial==2.0
  quicksand==3.6 rajdhani==1.201 raleway==4.26 red-hat-display==1.30 righteous==1.0
  roboto-condensed==3.8 rubik==2.300 russo-one==1.0 saira-condensed==0.72 saira==1.101 sanchez==1.1
  shadows-into-light==1.0 signika==2.3 spectral==2.5 teko==2.0 titan-one==1.1 titillium-web==1.2
  unbounded==1.701 varela-round==3.10 vollkorn==5.1 work-sans==2.12 yanone-kaffeesatz==2.3
  yellowtail==1.2 zilla-slab==1.2
)
# Symbols, capitals in the lower-case slots, and hairlines.
unsuitable='Math|Smallcaps|ADFStyle|Thin|ExtraLight|Hairline'

scratch=$(mktemp -d)
trap 'rm -r "$scratch"' EXIT
cd "$scratch"
apt-get download "${debian[@]/#/fonts-}"
for package in *.deb; do dpkg --extract "$package" debian; done
python -m pip install --no-deps --only-binary :all: --target google "${google[@]/#/fontpkg-}"
mkdir -p "$target"
find . -type f -name '*.[ot]tf' | grep -Ev "$unsuitable" | xargs -d '\n' cp -ft "$target"
