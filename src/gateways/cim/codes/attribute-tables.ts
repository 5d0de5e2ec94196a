// The values of a ReadingType's attributes (IEC 61968-9, Annex C). In each, 0 is "not applicable".
import { table } from "./dotted.js";

export const ATTRIBUTES = {
  macroPeriod: table("8=billingPeriod 11=daily 13=monthly 22=seasonal 24=weekly 32=specifiedPeriod"),
  aggregate: table(`
    2=average 4=excess 5=highThreshold 7=lowThreshold 8=maximum 9=minimum 11=nominal 12=normal 16=secondMaximum
    17=secondMinimum 23=thirdMaximum 24=fourthMaximum 25=fifthMaximum 26=sum 27=high 28=low`),
  measuringPeriod: table(`
    1=tenMinute 2=fifteenMinute 3=oneMinute 4=twentyfourHour 5=thirtyMinute 6=fiveMinute 7=sixtyMinute 10=twoMinute
    14=threeMinute 15=present 16=previous 31=twentyMinute 50=fixedBlock60Min 51=fixedBlock30Min 52=fixedBlock20Min
    53=fixedBlock15Min 54=fixedBlock10Min 55=fixedBlock5Min 56=fixedBlock1Min 57=rollingBlock60MinIntvl30MinSubIntvl
    58=rollingBlock60MinIntvl20MinSubIntvl 59=rollingBlock60MinIntvl15MinSubIntvl
    60=rollingBlock60MinIntvl12MinSubIntvl 61=rollingBlock60MinIntvl10MinSubIntvl
    62=rollingBlock60MinIntvl6MinSubIntvl 63=rollingBlock60MinIntvl5MinSubIntvl 64=rollingBlock60MinIntvl4MinSubIntvl
    65=rollingBlock30MinIntvl15MinSubIntvl 66=rollingBlock30MinIntvl10MinSubIntvl
    67=rollingBlock30MinIntvl6MinSubIntvl 68=rollingBlock30MinIntvl5MinSubIntvl 69=rollingBlock30MinIntvl3MinSubIntvl
    70=rollingBlock30MinIntvl2MinSubIntvl 71=rollingBlock15MinIntvl5MinSubIntvl 72=rollingBlock15MinIntvl3MinSubIntvl
    73=rollingBlock15MinIntvl1MinSubIntvl 74=rollingBlock10MinIntvl5MinSubIntvl 75=rollingBlock10MinIntvl2MinSubIntvl
    76=rollingBlock10MinIntvl1MinSubIntvl 77=rollingBlock5MinIntvl1MinSubIntvl 78=twelveMinute 79=twoHour 80=fourHour
    81=sixHour 82=twelveHour 83=threeHour 100=specifiedInterval 101=specifiedFixedBlock 102=specifiedRollingBlock`),
  accumulation: table(`
    1=bulkQuantity 2=continuousCumulative 3=cumulative 4=deltaData 6=indicating 9=summation 10=timeDelay
    12=instantaneous 13=latchingQuantity 14=boundedQuantity`),
  flowDirection: table(`
    1=forward 2=lagging 3=leading 4=net 5=q1plusQ2 7=q1plusQ3 8=q1plusQ4 9=q1minusQ4 10=q2plusQ3 11=q2plusQ4
    12=q2minusQ3 13=q3plusQ4 14=q3minusQ2 15=quadrant1 16=quadrant2 17=quadrant3 18=quadrant4 19=reverse 20=total
    21=totalByPhase`),
  commodity: table(`
    1=electricitySecondaryMetered 2=electricityPrimaryMetered 3=communication 4=air 5=insulativeGas 6=insulativeOil
    7=naturalGas 8=propane 9=potableWater 10=steam 11=wasteWater 12=heatingFluid 13=coolingFluid 14=nonpotableWater
    15=nox 16=so2 17=ch4 18=co2 19=carbon 20=hch 21=pfc 22=sf6 23=tvLicence 24=internet 25=refuse 26=h2 27=c2h2
    28=c2h4 29=c2h6 30=co 31=o2 32=dissolvedCombustibleGas 33=co2e 34=lead 35=mercury 36=ozone 37=pm10 38=pm25 39=sox
    40=weather 41=device`),
  measurementKind: table(`
    2=apparentPowerFactor 3=currency 4=current 5=currentAngle 6=currentImbalance 7=date 8=demand 9=distance
    10=distortionVoltAmperes 11=energization 12=energy 13=energizationLoadSide 14=fan 15=frequency 16=funds
    17=ieee1366ASAI 18=ieee1366ASIDI 19=ieee1366ASIFI 20=ieee1366CAIDI 21=ieee1366CAIFI 22=ieee1366CEMIn
    23=ieee1366CEMSMIn 24=ieee1366CTAIDI 25=ieee1366MAIFI 26=ieee1366MAIFIe 27=ieee1366SAIDI 28=ieee1366SAIFI
    31=lineLosses 32=losses 33=negativeSequence 34=phasorPowerFactor 35=phasorReactivePower 36=positiveSequence
    37=power 38=powerFactor 40=quantityPower 41=sag 42=swell 43=switchPosition 44=tapPosition 45=tariffRate
    46=temperature 47=totalHarmonicDistortion 48=transformerLosses 49=unipedeVoltageDip10to15
    50=unipedeVoltageDip15to30 51=unipedeVoltageDip30to60 52=unipedeVoltageDip60to90 53=unipedeVoltageDip90to100
    54=voltageRms 55=voltageAngle 56=voltageExcursion 57=voltageImbalance 58=volume 59=zeroFlowDuration
    60=zeroSequence 64=distortionPowerFactor 81=frequencyExcursion 90=applicationContext 91=apTitle 92=assetNumber
    93=bandwidth 94=batteryVoltage 95=broadcastAddress 96=deviceAddressType1 97=deviceAddressType2
    98=deviceAddressType3 99=deviceAddressType4 100=deviceClass 101=electronicSerialNumber 102=endDeviceID
    103=groupAddressType1 104=groupAddressType2 105=groupAddressType3 106=groupAddressType4 107=ipAddress
    108=macAddress 109=mfgAssignedConfigurationID 110=mfgAssignedPhysicalSerialNumber 111=mfgAssignedProductNumber
    112=mfgAssignedUniqueCommunicationAddress 113=multiCastAddress 114=oneWayAddress 115=signalStrength
    116=twoWayAddress 117=signalToNoiseRatio 118=alarm 119=batteryCarryover 120=dataOverflowAlarm 121=demandLimit
    122=demandReset 123=diagnostic 124=emergencyLimit 125=encoderTamper 126=ieee1366MomentaryInterruption
    127=ieee1366MomentaryInterruptionEvent 128=ieee1366SustainedInterruption 129=interruptionBehaviour
    130=inversionTamper 131=loadInterrupt 132=loadShed 133=maintenance 134=physicalTamper 135=powerLossTamper
    136=powerOutage 137=powerQuality 138=powerRestoration 139=programmed 140=pushbutton 141=relayActivation
    142=relayCycle 143=removalTamper 144=reprogrammingTamper 145=reverseRotationTamper 146=switchArmed
    147=switchDisabled 148=tamper 149=watchdogTimeout 150=billLastPeriod 151=billToDate 152=billCarryover
    153=connectionFee 154=audibleVolume 155=volumetricFlow 156=relativeHumidity 157=skyCover 158=voltage 159=dcVoltage
    160=acVoltagePeak 161=acVoltagePeakToPeak`),
  tou: table("1=touA 2=touB 3=touC 4=touD 5=touE 6=touF 7=touG"),
  cpp: table("1=cppA 2=cppB 3=cppC 4=cppD 5=cppE 6=cppF 7=cppG"),
  consumptionTier: table(`
    1=consumptionTier1 2=consumptionTier2 3=consumptionTier3 4=consumptionTier4 5=consumptionTier5 6=consumptionTier6
    7=consumptionTier7`),
  phases: table(`
    225=phaseABCtoN 256=s2 257=s2N 512=s1 513=s1N 768=s12 769=s12N 1248=threeWireWye 1249=fourWireWye
    2272=threeWireDelta 2273=fourWireDelta 6369=fourWireHLDelta 10465=fourWireOpenDelta 17153=networked`),
  multiplier: table(`
    -24=y -21=z -18=a -15=f -12=p -9=n -6=μ -3=m -2=c -1=d 1=da 2=h 3=k 6=M 9=G 12=T 15=P 18=E 21=Z 24=Y`),
  currency: table(`
    36=AUD 124=CAD 156=CNY 208=DKK 356=INR 392=JPY 578=NOK 643=RUB 710=ZAR 752=SEK 756=CHF 826=GBP 840=USD 978=EUR`),
};

/** Units whose multiplier can be written as a prefix. That of m3 cannot: km3 is not a thousand of them. */
export const UNIT_SYMBOLS = table(`
  2=m 3=g 5=A 25=F 27=s 28=H 29=V 30=Ω 31=J 32=N 33=Hz 38=W 39=Pa 53=S 61=VA 63=VAr 71=VAh 72=Wh 73=VArh 106=Ah 280=Vh`);

export const UNIT_NAMES = table(`
  4=revPerS 6=degK 7=mol 8=cd 9=deg 10=rad 11=sr 21=gy 22=bq 23=degC 24=sv 26=c 34=lx 35=lm 36=wb 37=t 41=m2 42=m3
  43=mPerS 44=mPerS2 45=m3PerS 46=mPerM3 47=gM 48=gPerM3 49=m2PerS 50=wPerMK 51=jPerK 54=radPerS 65=cosTheta 66=vS
  67=v2 68=aS 69=a2 70=a2S 74=vPerHz 75=hzPerS 76=char 77=charPerSec 78=gm2 79=bel 80=money 81=wPerS 82=lPerS 100=q
  101=qh 102=ohmM 103=aPerM 104=v2H 105=a2H 107=wHPerM3 108=timeStamp 109=status 111=count 113=bm 114=code
  115=wHPerRev 116=vArHPerRev 117=vAHPerRev 118=meCode 119=ft3 120=ft3Compensated 121=ft3Uncompensated 122=ft3PerH
  123=ft3CompensatedPerH 124=ft3UncompensatedPerH 125=m3PerH 126=m3CompensatedPerH 127=m3UncompensatedPerH 128=uSGal
  129=uSGalPerH 130=impGal 131=impGalPerH 132=btu 133=btuPerH 134=l 137=lPerH 138=lCompensatedPerH
  139=lUncompensatedPerH 140=paG 141=psiA 142=psiG 143=lPerL 144=gPerG 145=molPerM3 146=molPerMol 147=molPerKg
  148=mPerM 149=sPerS 150=hzPerHz 151=vPerV 152=aPerA 153=wPerVA 154=rev 155=paA 156=lUncompensated 157=lCompensated
  158=kat 159=min 160=hr 161=q45 162=q60 163=q45H 164=q60H 165=jPerKg 166=m3Uncompensated 167=m3Compensated 168=wPerW
  169=therm 170=refractiveIndexN 171=relativePermeabilityMur 172=np 173=m1 174=m3PerKg 175=paS 176=nM 177=nPerM
  178=radPerS2 179=wPerM2 180=jPerKgK 181=jPerM3 182=vPerM 183=cPerM3 184=cPerM2 185=fPerM 186=hPerM 187=jPerMol
  188=jPerMolK 189=cPerKg 190=gyPerS 191=wPerSr 192=wPerM2Sr 193=katPerM3 195=d 196=angleMin 197=angleSec 198=ha
  199=tonne 200=eV 201=da 202=u 203=ua 204=c0 205=nuh 206=nuMe 207=nuHPerNuMeC02 208=auE 209=auMe 210=auH 211=auA0
  212=auEh 213=auHPerAuEh 214=bar 215=mmHg 216=angstrom 217=nmi 218=barn 219=kn 220=ci 221=r 222=doseRad 223=rem
  224=in 225=ft 226=rod 227=fur 228=mi 229=ft2 230=yd2 231=rod2 232=acre 233=mi2 234=sectionOfLand 235=township
  237=yd3 238=li 239=ch 240=uSLiqPt 241=uSLiqQt 242=flDrAp 243=flOzAp 244=usDryPt 245=usDryQt 246=usPk 247=usBu 248=gr
  249=avdpDr 250=avdpOz 251=avdpLb 252=shortCwt 253=shortTon 254=longCwt 255=longTon 256=dwt 257=ozT 258=lbT 259=sAp
  260=drAp 261=ozAp 262=lbAp 263=mpgImp 264=mpgUS 265=mPGeUS 266=lPer100km 267=wHPerMi 268=wHPer100Mi 269=erg 270=dyn
  271=p 272=st 273=sb 274=ph 275=gal 276=mx 277=gauss 278=oe 279=degF 281=relativeHumidity 282=skyCover`);
