\* ward *\
Minimize
OBJ: 234 works_ana_fri + 234 works_ana_mon + 234 works_ana_sat
 + 234 works_ana_sun + 234 works_ana_thu + 234 works_ana_tue
 + 234 works_ana_wed + 129 works_bo_fri + 129 works_bo_mon + 129 works_bo_sat
 + 129 works_bo_sun + 129 works_bo_thu + 129 works_bo_tue + 129 works_bo_wed
 + 218 works_cem_fri + 218 works_cem_mon + 218 works_cem_sat
 + 218 works_cem_sun + 218 works_cem_thu + 218 works_cem_tue
 + 218 works_cem_wed + 139 works_dee_fri + 139 works_dee_mon
 + 139 works_dee_sat + 139 works_dee_sun + 139 works_dee_thu
 + 139 works_dee_tue + 139 works_dee_wed + 148 works_eli_fri
 + 148 works_eli_mon + 148 works_eli_sat + 148 works_eli_sun
 + 148 works_eli_thu + 148 works_eli_tue + 148 works_eli_wed
Subject To
asked_off: denied - works_ana_sat - works_bo_fri - works_bo_wed
 - works_dee_sat - works_dee_thu - works_dee_wed - works_eli_mon
 - works_eli_thu = 0
contract_ana: - over_ana + works_ana_fri + works_ana_mon + works_ana_sat
 + works_ana_sun + works_ana_thu + works_ana_tue + works_ana_wed <= 4
contract_bo: - over_bo + works_bo_fri + works_bo_mon + works_bo_sat
 + works_bo_sun + works_bo_thu + works_bo_tue + works_bo_wed <= 4
contract_cem: - over_cem + works_cem_fri + works_cem_mon + works_cem_sat
 + works_cem_sun + works_cem_thu + works_cem_tue + works_cem_wed <= 4
contract_dee: - over_dee + works_dee_fri + works_dee_mon + works_dee_sat
 + works_dee_sun + works_dee_thu + works_dee_tue + works_dee_wed <= 4
contract_eli: - over_eli + works_eli_fri + works_eli_mon + works_eli_sat
 + works_eli_sun + works_eli_thu + works_eli_tue + works_eli_wed <= 4
cover_fri: short_fri + works_ana_fri + works_bo_fri + works_cem_fri
 + works_dee_fri + works_eli_fri = 3
cover_mon: short_mon + works_ana_mon + works_bo_mon + works_cem_mon
 + works_dee_mon + works_eli_mon = 3
cover_sat: short_sat + works_ana_sat + works_bo_sat + works_cem_sat
 + works_dee_sat + works_eli_sat = 3
cover_sun: short_sun + works_ana_sun + works_bo_sun + works_cem_sun
 + works_dee_sun + works_eli_sun = 2
cover_thu: short_thu + works_ana_thu + works_bo_thu + works_cem_thu
 + works_dee_thu + works_eli_thu = 4
cover_tue: short_tue + works_ana_tue + works_bo_tue + works_cem_tue
 + works_dee_tue + works_eli_tue = 3
cover_wed: short_wed + works_ana_wed + works_bo_wed + works_cem_wed
 + works_dee_wed + works_eli_wed = 4
juniors: junior_shifts - works_ana_fri - works_ana_mon - works_ana_sat
 - works_ana_sun - works_ana_thu - works_ana_tue - works_ana_wed
 - works_bo_fri - works_bo_mon - works_bo_sat - works_bo_sun - works_bo_thu
 - works_bo_tue - works_bo_wed = 0
only_sat_ana: - split_ana + works_ana_sat - works_ana_sun <= 0
only_sat_bo: - split_bo + works_bo_sat - works_bo_sun <= 0
only_sat_cem: - split_cem + works_cem_sat - works_cem_sun <= 0
only_sat_dee: - split_dee + works_dee_sat - works_dee_sun <= 0
only_sat_eli: - split_eli + works_eli_sat - works_eli_sun <= 0
only_sun_ana: - split_ana - works_ana_sat + works_ana_sun <= 0
only_sun_bo: - split_bo - works_bo_sat + works_bo_sun <= 0
only_sun_cem: - split_cem - works_cem_sat + works_cem_sun <= 0
only_sun_dee: - split_dee - works_dee_sat + works_dee_sun <= 0
only_sun_eli: - split_eli - works_eli_sat + works_eli_sun <= 0
Bounds
 denied <= 35
 junior_shifts <= 14
 over_ana <= 7
 over_bo <= 7
 over_cem <= 7
 over_dee <= 7
 over_eli <= 7
 short_fri <= 5
 short_mon <= 5
 short_sat <= 5
 short_sun <= 5
 short_thu <= 5
 short_tue <= 5
 short_wed <= 5
 split_ana <= 7
 split_bo <= 7
 split_cem <= 7
 split_dee <= 7
 split_eli <= 7
Binaries
works_ana_fri
works_ana_mon
works_ana_sat
works_ana_sun
works_ana_thu
works_ana_tue
works_ana_wed
works_bo_fri
works_bo_mon
works_bo_sat
works_bo_sun
works_bo_thu
works_bo_tue
works_bo_wed
works_cem_fri
works_cem_mon
works_cem_sat
works_cem_sun
works_cem_thu
works_cem_tue
works_cem_wed
works_dee_fri
works_dee_mon
works_dee_sat
works_dee_sun
works_dee_thu
works_dee_tue
works_dee_wed
works_eli_fri
works_eli_mon
works_eli_sat
works_eli_sun
works_eli_thu
works_eli_tue
works_eli_wed
End
