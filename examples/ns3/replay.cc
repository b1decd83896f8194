// Replays a trace with UdpTraceClient, and prints the time and payload of each packet received.
#include <iostream>

#include "ns3/applications-module.h"
#include "ns3/core-module.h"
#include "ns3/internet-module.h"
#include "ns3/point-to-point-module.h"

using namespace ns3;

static void Received(Ptr<const Packet> packet, const Address&) {
  std::cout << Simulator::Now().GetSeconds() << " " << packet->GetSize() << "\n";
}

int main(int, char** arguments) {
  NodeContainer nodes(2);
  PointToPointHelper link;
  link.SetDeviceAttribute("DataRate", StringValue("10Gbps"));
  NetDeviceContainer devices = link.Install(nodes);
  InternetStackHelper().Install(nodes);
  Ipv4Address receiver = Ipv4AddressHelper("192.0.2.0", "255.255.255.0").Assign(devices).GetAddress(1);

  PacketSinkHelper sink("ns3::UdpSocketFactory", InetSocketAddress(receiver, 9));
  sink.Install(nodes.Get(1)).Get(0)->TraceConnectWithoutContext("Rx", MakeCallback(&Received));

  UdpTraceClientHelper client(receiver, 9, arguments[1]);
  client.SetAttribute("MaxPacketSize", UintegerValue(65535));
  client.SetAttribute("TraceLoop", BooleanValue(false));
  client.Install(nodes.Get(0)).Start(Seconds(1));

  Simulator::Run();
  Simulator::Destroy();
}
