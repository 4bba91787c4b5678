"""What the columns of logs and site tables can hold, and how their headers are spelt."""

import math
from collections.abc import Mapping
from dataclasses import dataclass, field

from calib.ingest.tabular import units
from calib.ingest.tabular.units import Units


@dataclass(frozen=True)
class Field:
    """Spellings are written in lower case without spaces, punctuation or unit, the preferred first."""

    spellings: str = ""
    units: Units = field(default_factory=dict)
    span: tuple[float, float] = (-math.inf, math.inf)
    """Possible values, in the standard unit. Any other is a placeholder or a fault."""
    loose: str = ""
    """Spellings that may mean something else, and count only when no column has a better one."""
    decisive: bool = False
    """Whether results rest on it so much that a choice between two columns is left to the user."""
    sums: bool = False
    """Whether people write it as a sum, such as 3+6 for a tilt."""


Fields = Mapping[str, Field]

_SHARED: Fields = {
    "lat": Field(
        "lat latitude 纬度 北纬 breitengrad latitud", units.COORDINATE, loose="y northing breite", decisive=True
    ),
    "lon": Field(
        "lon longitude lng long 经度 东经 längengrad longitud", units.COORDINATE, loose="x easting länge", decisive=True
    ),
    "lat_lon": Field("latlon latlng latlong latitudelongitude"),
    "lon_lat": Field("lonlat lnglat longlat longitudelatitude 经纬度"),
    "eci": Field(
        "eci ecgi cgi ecellid rawcellid cellidentity eutrancellid globalcellid longcid ci 小区eci 小区cgi 小区唯一标识",
        units.IDENTIFIER,
    ),
    "cell_id": Field(
        "cellid cid cellidentitycellpart localcellid lcid lcrid 小区id 小区标识 小区号 小区编号 本地小区标识",
        units.IDENTIFIER,
        loose="cell 小区 服务小区",
    ),
    "enodeb_id": Field("enodebid enbid enodeb enb cellidentityenbpart enodeb标识 基站id 基站标识 基站号 站号"),
    "site_id": Field("siteid site sitecode siteno 站点id 站点编号 站址编号 站点"),
    "sector": Field("sectorid sector sectorno 扇区id 扇区号 扇区编号 扇区"),
    "cell_name": Field("cellname sectorname 小区名称 小区名 小区中文名"),
    "pci": Field(
        "pci npci physicalcellid physcellid phycellid physicalcellidentity servingcellidentity ncellid "
        "物理小区标识 物理小区id 物理小区识别码",
        span=(0, 503),
    ),
    "earfcn": Field(
        "earfcn dlearfcn earfcndl 频点 频点号 下行频点 下行频点号",
        span=(0, 262_143),
        loose="arfcn channelnumber 中心频点 中心载频的信道号",
    ),
    "freq_mhz": Field(
        "freq frequency dlfrequency dlfreq carrierfrequency centerfrequency centrefrequency frequenz "
        "下行中心频点 下行中心频率 下行频率 中心频率 频率 工作频率 频点mhz",
        units.FREQUENCY,
        (30, 100_000),
    ),
    "rs_power_dbm": Field(
        "rspower nrspower nrs nrstxpower referencesignalpower rsepre nrsepre rsepreperport crspower "
        "参考信号功率 rs功率 nrs功率 nrs发射功率 参考信号发射功率 窄带参考信号功率",
        units.POWER,
        (-60, 60),
        decisive=True,
    ),
    "technology": Field(
        "technology networktech networkmode networktype rat tech 制式 网络制式 网络类型",
        loose="radio nettype act system",
    ),
    "simulated": Field("simulated"),
}
_GROUND = "ground groundheight groundelevation groundlevel terrainheight 地面海拔 地面高程"

SAMPLE_FIELDS: Fields = {
    **_SHARED,
    "time": Field(
        "time timestamp datetime devicetime measuredat utc utctime localtime zeit "
        "时间 测试时间 采样时间 时间戳 日期时间"
    ),
    "date": Field("date datum 日期 测试日期"),
    "rsrp_dbm": Field(
        "rsrp nrsrp nrsrptx0 rsrptx0 rsrplevel 参考信号接收功率 rsrp电平",
        units.LEVEL,
        (-160, -25),
        loose="indoorrsrp indoornrsrp rsrpindoor "
        "rsrp室内 室内rsrp 室内nrsrp signallevel leveldbm signaldbm signalstrengthdbm "
        "接收电平 电平 信号强度 场强",
        decisive=True,
    ),
    "outdoor_rsrp_dbm": Field(
        "outdoorrsrp outdoornrsrp outsidersrp rsrpoutdoor rsrpoutside rsrp室外 室外rsrp 室外nrsrp 楼外rsrp 室外电平",
        units.LEVEL,
        (-160, -25),
    ),
    "path_loss_db": Field("pathloss 路径损耗 路损 传播损耗", units.RATIO, (1, 260), "pl measuredpathloss", True),
    "sinr_db": Field("sinr nsinr rssinr nrssinr nsinrtx0 snr rssnr cinr 信噪比 信干噪比", units.RATIO, (-40, 60)),
    "npi_dbm": Field(
        "npi ulnpi uplinknpi noiseplusinterference uplinkinterference 上行npi 上行干扰 上行底噪 底噪",
        units.LEVEL,
        (-190, -40),
    ),
    "lost": Field("lost noservice packetlost 脱网 是否脱网 无服务"),
    "limit_dbm": Field("", units.LEVEL, (-200, -25)),
    "serving": Field("serving isserving servingcell registered 是否服务小区"),
    "neighbour": Field("neighbour neighbor isneighbour isneighbor neighbouring neighboring 是否邻区"),
    "placement": Field(
        "placement 位置类型 点位类型 测试点类型 室内外", loose="indooroutdoor environment scenario 场景"
    ),
    "building_id": Field(
        "buildingid building buildingname buildingno "
        "楼宇 楼宇名称 楼宇编号 建筑 建筑物 建筑名称 建筑物名称 楼栋 楼号 楼名"
    ),
    "building_type": Field("buildingtype 楼宇类型 建筑类型 建筑物类型 楼宇类别"),
    "spot": Field(
        "spot testpoint testspot spotname 测试点 测点 点位 测试位置 测试点位 测点位置", loose="location room point 位置"
    ),
    "floor": Field("floor floorno floornumber floorlevel storey 楼层 测试楼层 所在楼层"),
    "walls": Field("walls wallcount numberofwalls nwalls 墙数 穿墙数 隔墙数 墙体数 墙体数量 穿墙数量", span=(0, 50)),
    "depth_m": Field("depth indoordepth indoordistance 深度 进深 纵深 室内深度 距外墙距离", units.LENGTH, (0, 1000)),
    "coverage_level": Field("coveragelevel ecl celevel cel 覆盖等级 覆盖级别 ce等级", span=(0, 3)),
    "clutter": Field("clutter clutterclass cluttertype clutterindex landuse 地物 地物类型"),
    "ground_m": Field(_GROUND, units.LENGTH, (-500, 9000)),
    "device_height_m": Field(
        "deviceheight receiverheight rxheight rxantennaheight ueheight msheight mobileheight 终端高度 接收高度",
        units.LENGTH,
        (0, 1000),
    ),
    "distance_m": Field(
        "distance dist distancetosite distancetocell distancetobs txrxdistance trseparation entfernung "
        "距离 基站距离 距基站距离 与基站距离",
        units.LENGTH,
        (0, 1_000_000),
        "d range",
        True,
    ),
    "mast_lat": Field(
        "sitelat sitelatitude celllat celllatitude bslat bslatitude txlat txlatitude "
        "servingcelllat servingcelllatitude 基站纬度 小区纬度"
    ),
    "mast_lon": Field(
        "sitelon sitelongitude celllon celllongitude bslon bslongitude txlon txlongitude "
        "servingcelllon servingcelllongitude 基站经度 小区经度"
    ),
    "accuracy_m": Field("accuracy horizontalaccuracy 定位精度", units.LENGTH, (0, 1_000_000)),
    "device": Field("device ms ue"),
    "level_is_rssi": Field(),
    "origin": Field(),
    "count": Field(span=(1, 1e12)),
}

SITE_FIELDS: Fields = {
    **_SHARED,
    "site_name": Field("sitename enodebname enbname 基站名称 站点名称 站名 基站名", loose="name 名称"),
    "height_m": Field(
        "antennaheight antheight height heightagl agl antennenhöhe 天线挂高 挂高 天线高度",
        units.LENGTH,
        (0, 9000),
        "mastheight towerheight höhe 站高 高度",
        True,
        sums=True,
    ),
    "ground_m": Field(_GROUND, units.LENGTH, (-500, 9000), "altitude elevation 海拔 海拔高度"),
    "azimuth_deg": Field(
        "azimuth azimut azi 方位角 方向角", units.ANGLE, (-360, 360), "az bearing direction dir orientation", True
    ),
    "mech_tilt_deg": Field(
        "mechtilt mechanicaltilt mechanicaldowntilt mechdowntilt mtilt mdt 机械下倾角 机械倾角 机械下倾",
        units.ANGLE,
        (-30, 45),
        sums=True,
    ),
    "elec_tilt_deg": Field(
        "electilt electtilt electricaltilt electricaldowntilt elecdowntilt etilt edt ret "
        "电下倾角 电子下倾角 电子倾角 电子下倾 电下倾 电倾角 电调下倾角 内置下倾角 内置下倾",
        units.ANGLE,
        (-30, 45),
        sums=True,
    ),
    "total_tilt_deg": Field(
        "totaltilt totletilt totaldowntilt tilt downtilt 总下倾角 总下倾 下倾角 俯仰角",
        units.ANGLE,
        (-30, 60),
        sums=True,
    ),
    "extra_tilt_deg": Field("additionalelectricaldowntilt", units.ANGLE, (-30, 45), sums=True),
    "beamwidth_deg": Field(
        "beamwidth horizontalbeamwidth hbeamwidth hbw hpbw 水平半功率角 水平波瓣宽度 水平波束宽度 水平波瓣角",
        units.ANGLE,
        (0, 360),
    ),
    "pattern_kind": Field("天线方向类型"),
    "gain_dbi": Field("gain antgain 增益", units.GAIN, (-10, 40)),
    "cable_loss_db": Field(
        "cableloss feederloss transmissionloss transmissionlosses 馈线损耗 馈损", units.RATIO, (0, 40)
    ),
    "antenna": Field("antenna antennamodel antennaname antennatype antennapattern 天线型号"),
    "total_power_dbm": Field(
        "totalpower maxpower maxtxpower carrierpower cellpower txpower transmitpower "
        "小区功率 最大发射功率 发射功率 总功率",
        units.POWER,
        (-10, 70),
        "power 功率",
    ),
    "bandwidth_mhz": Field(
        "dlbandwidth bandwidth channelbandwidth bw 下行带宽 带宽 小区带宽", units.BANDWIDTH, (0.1, 100)
    ),
    "band": Field("band bandmhz frequencyband 频段 工作频段"),
    "prbs": Field("prbs prb nprb nrb prbcount prb数 rb数", span=(1, 100)),
    "area_type": Field("areatype morphology 区域类型"),
    "indoor": Field(
        "indoor isindoor das 是否接室分 是否室分 室内外 覆盖类型 indooroutdoor coveragetype",
        loose="style sitetype celltype 扇区类别 站型 基站类型 站点类型",
    ),
    "east_offset_m": Field("dx", units.LENGTH, (-10_000, 10_000)),
    "north_offset_m": Field("dy", units.LENGTH, (-10_000, 10_000)),
    "active": Field("active"),
    "built": Field(
        "built isbuilt onair existing inservice 已建 是否已建 已开通 是否开通",
        loose="status state 开通状态 建设状态 状态",
    ),
}
