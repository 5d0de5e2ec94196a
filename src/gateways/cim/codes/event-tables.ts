// The four parts of an EndDeviceEventType or an EndDeviceControlType (IEC 61968-9, Tables E.1 to E.4).
import { table } from "./dotted.js";

export const DEVICE_TYPES = table(`
  1=DAPDevice 2=DERDevice 3=ElectricMeter 4=GasMeter 5=Gateway 6=DSPDevice 7=PANGateway 8=Transformer 10=Collector
  11=NetworkRouter 12=PANDevice 13=Feeder 14=Generator 15=InPremisesDisplay 16=LoadControlDevice 17=PANMeter
  18=PrepaymentTerminal 19=ProgCtlThermostat 20=RangeExtender 21=Regulator 22=Substation 23=EnergyRouter 24=WaterMeter
  25=WasteWaterMeter 26=ComDevice 58=ElectricVehicle`);

export const DOMAINS = table(`
  1=Communication 2=Battery 3=Cartridge 4=GasSupply 5=WaterSupply 6=Installation 7=Configuration 8=Demand
  9=ModuleFirmware 10=Pairing 11=Firmware 12=Security 13=VideoDisplay 14=MobileSecurity 15=LoadControl 16=LoadProfile
  17=Logs 18=Memory 19=Modem 20=Billing 21=Metrology 23=Network 26=Power 29=Pressure 31=RCDSwitch 35=Temperature
  36=Clock 37=Watchdog 38=KYZPulseCounter 39=AssociatedDevice 40=Volume 41=Recorder`);

/** Table E.3 lacks 141, which the security events use. */
export const SUBDOMAINS = table(`
  1=Access 2=Allocation 3=AUTDProcess 4=Frequency 5=AutoRegistration 6=Current 7=AutoTime 8=Credit 9=Pricing
  10=Identity 11=MaintMode 12=MeteringMode 13=BTU 14=Buffer 15=Cable 16=Calculation 17=Status 18=Calibration
  19=TestMode 21=Certificate 22=Charge 23=Constants 24=Password 25=Phase 26=ControlPoint 27=PowerFactor
  28=PowerQuality 29=Cover 30=CRC 31=Data 32=SecurityKey 33=DataLog 34=Date 35=Day 36=Decryption 38=Voltage
  39=Concentration 40=Encoder 41=EncoderRegister 42=EPROM 43=Event 44=EventLog 45=EWM 46=Feature 47=FirmwareReset
  48=Flow 49=FPV 50=Frames 51=GCAnalyzer 52=HeadEndSystem 53=HistoryLog 54=HMAC 55=Input 56=DaylightSavingsTime
  57=InstallDate 58=IntelligentRegister 59=Interval 60=IO 61=LANAddress 62=LastRead 63=List 64=ListPointers 65=Login
  66=MagneticSwitch 67=Measurement 68=Mesh 69=Mobile 70=MOL% 71=NetworkId 72=NVRAM 73=Window 74=Association
  75=Parameter 76=ParentDevice 77=Parity 78=PhaseSequence 79=PhaseVoltage 80=PowerQualityRecording
  81=PrepaymentCredit 82=Processor 83=Program 84=Pulse 85=RAM 86=Rate 87=Readings 88=Recovery 89=Register
  90=Registration 91=Relay 92=ROM 93=Rotation 94=RTP 95=Schedule 96=SecondaryCredit 97=Holiday 98=SecuredRegister
  99=SecuredTable 100=SelfTest 101=SetPoint 102=SigmaticMessage 103=Signature 104=SignatureLength
  105=SignatureTimestamp 106=SignatureUsage 107=StandardTime 108=StandbyMode 109=Storage 110=Table 111=Test
  112=TextMessage 113=Tier 114=Time 115=TimeReset 116=TimeSync 117=TimeVariance 118=TimeZone 119=SecurityKeyLength
  120=SecurityKeyVersion 121=TOU 122=Transceiver 123=Usage 124=Version 125=Timeout 126=PhaseA 127=IPAddress 128=Door
  129=Session 130=PhaseAngle 131=PhaseAVoltage 132=PhaseBVoltage 133=PhaseCVoltage 134=PhaseB 135=PhaseC 136=Radio
  137=NeutralCurrent 138=EmergencySupplyCapacityLimit 139=SupplyCapacityLimit 140=Tariff 141=Enclosure
  142=ADConverter 143=Display 144=Sensor 145=LowSpeedBus 146=OptionBoard 147=MeterBus 148=AllEvents 197=Queue
  202=ReadAccess 211=RemoteAccess 228=Season 231=SelfRead 240=SpecificGravity 261=Threshold 282=WriteAccess
  283=Activation 284=Checksum 285=AlarmTable 286=MeasurementType 287=PhaseACurrent 288=PhaseBCurrent
  289=PhaseCCurrent 290=ApparentPower 291=PhaseAApparentPower 292=PhaseBApparentPower 293=PhaseCApparentPower
  294=ReactivePower 295=PhaseAReactivePower 296=PhaseBReactivePower 297=PhaseCReactivePower 298=Initialisation
  299=DayLimit 300=Recorder`);

export const EVENTS_AND_ACTIONS = table(`
  1=Aborted 2=Accessed 3=Acknowledged 4=Activated 5=ArmForClosure 6=ArmForOpen 7=Attempted 8=Cancel 10=Cancelled
  11=ArmedForClosure 12=ArmedForOpen 13=Change 14=ChangePending 15=Charged 16=Closed 17=Confirmed 18=Connect
  19=Deactivated 20=Delayed 21=Calculated 22=Disable 23=Disconnect 24=Changed 25=Downloaded 26=Enable
  27=ChangeOutRequired 28=Cleared 29=Established 30=Execute 31=ColdStarted 32=Full 33=Initialized 34=InProgress
  35=Invalid 36=Loaded 37=Normal 38=NotAuthorized 39=Opened 40=OutOfRange 41=Preempted 42=Connected 43=Corrupted
  44=Processed 45=CrossPhaseDetected 46=Read 47=LossDetected 48=Ready 49=Re-established 50=Registered 51=Released
  52=Replaced 53=Restarted 54=Start 55=Stop 56=Substituted 57=Decreased 58=Succeeded 59=Terminated 60=Uploaded
  61=Uninitialized 62=Unlocked 63=Unsecure 64=Expired 65=ResetFailed 66=Disabled 67=ConnectFailed 68=Disconnected
  69=HighDistortion 70=CrossPhaseCleared 71=HighDistortionCleared 72=InactiveCleared 73=MaxLimitReachedCleared
  74=OutOfRangeCleared 75=ImbalanceCleared 76=Enabled 77=Display 78=Displayed 79=Error 80=Opted-In 81=Opted-Out
  82=Create 83=Created 84=DisconnectFailed 85=Failed 86=CancelFailed 87=DisplayFailed 88=Frozen 91=Distorted
  93=MaxLimitReached 98=Imbalanced 100=Inactive 102=Increased 105=Installed 139=Exceeded 150=MinLimitReached
  159=Mismatched 160=NotFound 161=Disallowed 177=Overflow 212=Removed 213=Reprogrammed 214=Reset 215=ResetOccurred
  216=Restored 217=StartFailed 218=StopFailed 219=Reversed 220=DisableFailed 221=EnableFailed 222=ArmForOpenFailed
  223=SagStarted 224=SagStopped 225=Scheduled 226=ArmForClosureFailed 227=Sealed 242=Started 243=Stopped
  248=SwellStarted 249=SwellStopped 257=TamperDetected 263=Tilted 269=Unsealed 270=Unstable 278=WarmStarted
  279=ErrorCleared 280=ReadyForActivation 281=CorruptionCleared 282=WriteFailed 283=AlmostFull 284=ChangedOut
  285=Missing 286=LimitReached 287=EventStarted 288=EventStopped 289=SwitchPositionChanged 290=NotArmed
  291=TamperCleared 292=MinLimitCleared 293=MaxLimitCleared 294=MinLimitChanged 295=MaxLimitChanged 296=LimitChanged
  297=CreateFailed 298=Open 299=Close 300=Schedule 301=ScheduleFailed 302=Terminate 303=TerminateFailed`);
